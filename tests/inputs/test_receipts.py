import random

import pytest
from inputs.table_files import notes, read

from endemia.experiments.designs import from_table
from endemia.inputs.receipts import collect_receipts, spans

pytestmark = pytest.mark.filterwarnings("error", "ignore::endemia.errors.EndemiaWarning")


def test_a_receipt(tmp_path):
    content = "Dengue\ncode;name;casos;lat\n11;Búzi;1.413*;-3,5\n12;Caia;-;NA\n13;Xai;850;-4,5\n"
    table = read(tmp_path, (content + "Total;;2.263;\nFonte: INE\n").encode("cp1252"))
    table.to_csv()
    assert notes(table) == [
        "Left out 1 line(s) (1): titles above the header.",
        "Left out 1 line(s) (7): notes below the table.",
        "Left out 1 line(s) (6): totals ('Total').",
        "The text is not UTF-8, and is read as windows-1252.",
        "'-' is read as 0, as the totals confirm (lines 4).",
        "Footnote marks beside numbers are dropped (lines 3).",
        "'.' is read as a thousands mark (lines 3).",
        "'NA' is read as no value (lines 4).",
        "The comma is read as the decimal mark.",
    ]
    receipt = table.receipt
    assert (receipt.lines, receipt.ends, receipt.sums) == ([3, 4, 5], ("11", "13"), {"casos": 2263})


def test_a_clean_table_has_nothing_to_declare(tmp_path):
    table = read(tmp_path, "name,year,pop,share,lon\nA,2020,3,0.125,1.5\nB,2020,4,1.125,2.5\n")
    table.to_csv()
    assert (notes(table), table.receipt.sums) == ([], {"pop": 7, "share": 1.25})


def test_the_receipt_of_a_sweep(tmp_path):
    (path := tmp_path / "sets.csv").write_text("label,beta,birth rate\nlow,1,3\nhigh,2,4\n")
    with collect_receipts() as receipts:
        assert list(from_table(path)) == ["beta", "birth_rate"]
    assert receipts[0].sums == {"beta": 3, "birth rate": 7}
    assert receipts[0].ends == ("beta = 1, birth_rate = 3", "beta = 2, birth_rate = 4")


def test_lines_are_shown_briefly():
    assert spans([1, 2, 3, 7]) == "1-3, 7"
    assert spans(range(1, 100, 2)) == "1, 3, 5, 7, 9, ..."


def littered(chance):
    """The lines of a table among all that people put around one, and those that hold its towns."""
    sizes = [int(10 ** chance.uniform(5, 7)) for _ in range(chance.randint(3, 9))]
    towns = [f"Town {'abcdefghi'[k]};{'NS'[k % 2]};{size}" for k, size in enumerate(sizes)]
    rows = list(towns)
    total = chance.choice(["Total", "Land"])
    for extra in chance.sample([f"{total};;{sum(sizes)}", "", ";;", "# checked", "name;part;n"], 3):
        rows.insert(chance.randint(1, len(rows)), extra)
    titles = chance.sample(["Census", "Period:;2020", "", "Towns of the north, 2020"], 2)
    notes = chance.sample(["", "Nota: estimates", "(1) Revised", "Fonte: INE"], 2)
    return ["sep=;"] * chance.randint(0, 1) + [*titles, "name;part;n", *rows, *notes], towns


def test_every_line_is_the_header_a_used_row_or_on_the_receipt(tmp_path):
    chance = random.Random(1)
    for _ in range(200):
        lines, towns = littered(chance)
        keep = chance.choice([None, {"part": ["N"]}])
        table = read(tmp_path, "\n".join(lines), keep=keep)
        receipt = table.receipt
        told = [line for _, left_out in receipt.left_out for line in left_out]
        written = [number for number, line in enumerate(lines, 1) if line.strip(";")]
        assert sorted([receipt.header, *receipt.lines, *told]) == written, lines
        used = [town for town in towns if not keep or ";N;" in town]
        assert [lines[number - 1] for number in receipt.lines] == used, lines
        assert table.use("n").sum() == sum(int(town.split(";")[2]) for town in used)
