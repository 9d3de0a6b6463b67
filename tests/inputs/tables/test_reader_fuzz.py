"""Seeded tables: dressed up they must read the same, and damaged they must not crash."""

import contextlib
import csv
import io
import random
from datetime import date

import pytest
from inputs.table_files import read, workbook

from endemia.errors import EndemiaError
from endemia.inputs.cases.counts import read_cases
from endemia.inputs.dates.calendars import Calendar
from endemia.inputs.dates.times import read_times
from endemia.inputs.matrices import read_matrix
from endemia.inputs.names import NameIndex

pytestmark = pytest.mark.filterwarnings("error", "ignore::endemia.errors.EndemiaWarning")
TOWNS = ["Beira", "Búzi", "Fonte Boa", "São José, Norte", "25 de Mayo", "Totoral", "Caia", "Março"]
HEADINGS = ["name", "year", "week", "month", "day", "date", "time", "cases", "Total", "value", ""]
CELLS = [
    *TOWNS,
    *HEADINGS,
    *("1", "2", "3", "0", "53", "-", "NA", "1.413", "1,5", "1e308", "-1e308", "²", "٣", "9" * 5000),
    *("2023", "202301", "2023W53", "Semana 01", "jan", "7/2025", "03/04/2020", "9999-12-31"),
    *("0001-01-01", "..Caia", "Subtotal", "Fonte: X", "#", '"', "=A1", "\n", " ", "\u200b", "7%"),
]


def dressed_up(chance):
    """A table as some office might save it, and the names and numbers that it holds."""
    names = chance.sample(TOWNS, chance.randint(2, len(TOWNS)))
    counts = [[int(10 ** chance.uniform(0, 7)) for _ in names] for _ in range(2)]
    rates = [round(chance.uniform(0, 50), chance.randint(1, 3)) for _ in names]
    marks = str.maketrans(*chance.choice([(",", ",", ""), (",.", ".,", ""), ("", "", ",")]))
    rows = [list(row) for row in zip(names, *counts, rates, strict=True)]
    if chance.random() < 0.5:
        rows.insert(chance.choice([0, len(rows)]), ["Total", *map(sum, counts), 1.5])
    rows = [[name, *(f"{x:,}".translate(marks) for x in values)] for name, *values in rows]
    rows.insert(chance.randint(0, len(rows)), [])
    titles = chance.sample([["Dengue, 2023"], ["Período:", "2023"], [], ["Tabela 1"]], 2)
    notes = chance.choice([[], [[], ["Fonte: SINAN; 2024"], ["Dados de 2023, 2024"]]])
    rows = [*titles, ["name", "population", "cases", "rate"], *rows, *notes]
    if chance.random() < 0.5:
        rows = [row + [""] * (4 - len(row)) for row in rows]
    out = io.StringIO()
    quoting = chance.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    csv.writer(out, delimiter=chance.choice(",;\t|"), quoting=quoting).writerows(rows)
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    return out.getvalue().encode(encoding), names, [*counts, rates]


def check_dressed_up(folder, chance):
    content, names, columns = dressed_up(chance)
    table = read(folder, content)
    assert table.text("name") == tuple(names), content
    try:
        found = [table.numbers(name).tolist() for name in table.columns[1:]]
    except EndemiaError as error:
        assert error.code == "ambiguous", content
        return False
    assert found == columns, content
    return True


def test_a_dressed_up_table_reads_the_same_or_is_ambiguous(tmp_path):
    chance = random.Random(1)
    assert sum(check_dressed_up(tmp_path, chance) for _ in range(300)) > 280


def jumbled(chance):
    width, few = chance.randint(1, 5), chance.sample(CELLS, 3)
    pools = [chance.choice([few, ["1", "2", "3"], CELLS, [chance.choice(CELLS)]]) for _ in range(6)]
    rows = [[chance.choice(chance.choice([HEADINGS, CELLS])) for _ in range(width)]]
    for _ in range(chance.randint(0, 6)):
        rows.append(
            [chance.choice(pool) for pool in pools[: width + chance.choice([0] * 8 + [-1])]]
        )
    return "\n".join(map(chance.choice(";;,\t").join, rows))


def mistyped_cases(chance):
    layouts = [
        "year;week;name;sex;cases|2023;1;Beira;1;5|2023;2;Caia;2;7",
        "name;year;jan;fev;Total|Beira;2023;1;-;1|Caia;2023;3;4;7|Total;;4;4;8",
        "date;Beira;Caia|2023-01-01;1;2|2023-01-02;3;4",
        "name;1;2|Beira;1;2|Caia;3;4",
        "x;period;value|cases;202301;1|cases;202302;2",
    ]
    rows = [row.split(";") for row in chance.choice(layouts).split("|")]
    for row in chance.choices(rows, k=chance.randint(1, 3)):
        row[chance.randrange(len(row))] = chance.choice(CELLS)
    return "\n".join(map(";".join, rows))


def damaged(chance, data):
    data = bytearray(data)
    for _ in range(chance.randint(1, 6)):
        at = chance.randrange(len(data))
        data[at : at + chance.choice([1, 1, 1, 5])] = chance.randbytes(1)
    return bytes(data)


def use_every_way(folder, content, chance):
    """Whether the table could be read. Anything but an EndemiaError escapes."""
    try:
        table = read(folder, content, year=chance.choice([None, 2023]))
    except EndemiaError as error:
        assert error.where and error.remedy and str(error)
        return False
    calendar = Calendar(chance.choice(["day", "year"]), chance.choice([None, date(2023, 1, 1)]))
    places, groups = NameIndex(TOWNS, "place"), NameIndex(["1", "2"], "group")
    uses = [(table.to_csv,), (read_matrix, table, None)]
    uses += [(read_cases, table, ["cases"], calendar, places, groups)]
    uses += [(read_times, table, column, calendar) for column in table.columns]
    for function, *arguments in uses:
        with contextlib.suppress(EndemiaError):
            function(*arguments)
    return True


def test_jumbled_and_damaged_text_never_crashes(tmp_path):
    chance = random.Random(2)
    contents = [make(chance) for make in (jumbled, mistyped_cases) for _ in range(400)]
    contents += [damaged(chance, dressed_up(chance)[0]) for _ in range(200)]
    assert 300 < sum(use_every_way(tmp_path, content, chance) for content in contents) < 1000


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_damaged_workbooks_never_crash(tmp_path, kind):
    chance = random.Random(3)
    data = workbook(kind, [["name", "cases"], ["Beira", 1], ["Búzi", 2.5]])
    assert sum(use_every_way(tmp_path, damaged(chance, data), chance) for _ in range(25)) < 25
