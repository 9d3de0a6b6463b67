import warnings

import numpy as np
import pytest
from inputs.table_files import notes, read
from numpy.testing import assert_array_equal
from support import OUTSIDE

from endemia.errors import EndemiaWarning
from endemia.inputs.options import TableOptions
from endemia.inputs.tables.reader import read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "body",
    [
        "A;1;2\nB;3;4\nC;5;6\nTotal;9;12",
        "TOTAL GERAL;9;12\nA;1;2\nB;3;4\nC;5;6",
        "A;1;2\nB;3;4\nTotal Norte;4;6\nC;5;6\nSubtotal;5;6\nTotal;9;12",
        "Norte;4;6\n..A;1;2\n..B;3;4\nSul;5;6\n..C;5;6\nTotal;9;12",
        "Brasil;9;12\n..Norte;4;6\n....A;1;2\n....B;3;4\n..Sul;5;6\n....C;5;6",
        "A;1;2\nB;3;4\nC;5;6\nTotal;9;4",
    ],
)
def test_total_rows_are_left_out(tmp_path, body):
    table = read(tmp_path, "name;x;y\n" + body)
    assert table.to_csv() == "name,x,y\nA,1,2\nB,3,4\nC,5,6\n"
    assert any("totals" in note for note in notes(table))


def test_totals_within_a_long_table(tmp_path):
    content = "year,sex,n\n2020,F,1\n2021,F,5\n2020,M,2\n2021,M,6\n2020,Total,3\n2021,Total,11\n"
    table = read(tmp_path, content)
    assert_array_equal(table.numbers("n"), [1, 5, 2, 6])


def test_a_wrong_total_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(EndemiaWarning, match="has 9 .* add up to 4"):
        table = read(tmp_path, "name;x\nA;1\nB;-\nC;3\nTotal;9\n")
    assert_array_equal(table.numbers("x"), [1, np.nan, 3])


def test_a_place_with_total_in_its_name_is_kept(tmp_path):
    with pytest.warns(EndemiaWarning, match="kept"):
        table = read(tmp_path, "name,x\nTotalán,1\nTotoral,2\nTotal Camp,7\n")
    assert len(table) == 3
    assert len(read(tmp_path, "name,x\nTotal,7\n")) == 1


def test_a_row_that_happens_to_be_a_sum_is_kept(tmp_path):
    assert len(read(tmp_path, "name,size\nlow,5000\nmiddle,3000\nhigh,2000\n")) == 3
    with pytest.warns(EndemiaWarning, match="remove it if"):
        assert len(read(tmp_path, "name,size\nBeira,5321\nDondo,3200\nCaia,2121\n")) == 3


def test_unlabelled_regions_are_left_out_with_a_warning(tmp_path):
    content = "name,x\nSofala,53217\nBeira,32006\nCaia,21211\nGaza,1234\nXai,1000\nBilene,234\n"
    with pytest.warns(EndemiaWarning, match="'Sofala'"):
        assert read(tmp_path, content).text("name") == ("Beira", "Caia", "Xai", "Bilene")


def test_a_dash_is_zero_only_where_a_total_confirms_it(tmp_path):
    assert np.isnan(read(tmp_path, "name;x\nA;-\nB;2\n").numbers("x")[0])
    table = read(tmp_path, "name;x\nA;-\nB;2\nC;\nTotal;2\n")
    assert_array_equal(table.numbers("x"), [0, 2, np.nan])
    with pytest.warns(EndemiaWarning, match="'Total' is 9"):
        table = read(tmp_path, "name;x;y;Total\nA;-;1;1\nB;-;2;9\nC;3;3;6\n")
    assert_array_equal(table.numbers("x"), [0, np.nan, 3])


def test_a_total_column_is_hidden_but_can_be_named(tmp_path):
    table = read(tmp_path, "year,men,women,total\n2020,1,2,3\n2021,4,5,9\n")
    assert table.columns == ("year", "men", "women")
    assert_array_equal(table.numbers("total"), [3, 9])
    assert "total" in read(tmp_path, "name,total,lon,lat\nA,30,2,3\nB,40,5,9\n").columns


@pytest.mark.parametrize(
    ("name", "column", "rows", "total"),
    [
        ("tabnet-brazil-weeks.csv", "Casos_Prováveis", 53, 1663284),
        ("tabnet-minas-gerais.csv", "Semana 10", 833, 29677),
    ],
)
def test_tabnet_exports_add_up_to_their_own_totals(name, column, rows, total):
    if not (OUTSIDE / name).exists():
        pytest.skip("other people's files are not distributed")
    table = read_table(OUTSIDE / name)
    assert (len(table), table.numbers(column).sum()) == (rows, total)


NORTH = "AA,1581016\nBB,830026\nCC,3941175\n"
SOUTH = "DD,3056024\nEE,712345\n"


@pytest.mark.parametrize(
    "body",
    [
        f"Land,10120586\n{NORTH}{SOUTH}",
        f"{NORTH}Land,10120586\n{SOUTH}",
        f"{NORTH}{SOUTH}Land,10120586\n",
        f"Land,10120588\n{NORTH}{SOUTH}",
        f"Land,10120586\nUp,6352217\n{NORTH}Down,3768369\n{SOUTH}",
        f"Land,10120586\nUp,6352218\n{NORTH}Down,3768368\n{SOUTH}",
        f"{NORTH}Up,6352217\n{SOUTH}Down,3768369\nLand,10120586\n",
        f"Land,10120586\nUp,6352217\nDown,3768369\n{NORTH}{SOUTH}",
        f"Land,6352217\n{NORTH}Down,3768369\n{SOUTH}Total,10120586\n",
        f"Land,10120586\nUp,9408241\n{NORTH}DD,3056024\nIsle,712345\nEE,712345\n",
    ],
)
def test_a_total_under_any_label_is_left_out(tmp_path, body):
    with pytest.warns(EndemiaWarning, match="'Land'.* is left out"):
        table = read(tmp_path, "name,pop\n" + body)
    assert table.text("name") == ("AA", "BB", "CC", "DD", "EE")
    assert table.use("pop").sum() == 10120586


@pytest.mark.parametrize(
    ("content", "total"),
    [
        ("code,name,pop\n1,Land,6352217\n11,A,1581016\n12,B,830026\n13,C,3941175\n", 6352217),
        ("code,pop\n1,6352217\n11,1581016\n12,830026\n13,3941175\n", 6352217),
        ("age,pop\n0-4,1200\n5-14,2500\nAll ages,9000\n15+,5300\n", 9000),
        ("name,pop,lat\nLand,3137,\nA,1010,-3.5\nB,2127,-4.5\n", 3137),
        ("name,pop\nLand,10000\nUp,3000\nA,1000\nB,2000\nDown,7000\nC,3000\nD,4000\n", 10000),
        (
            "province,district,pop\nS,Beira,32006\nG,Xai,10017\nS,,53217\nG,Bilene,2341\n"
            "S,Caia,21211\nG,,12358\n",
            65575,
        ),
    ],
)
def test_totals_in_other_layouts(tmp_path, content, total):
    with pytest.warns(EndemiaWarning, match="left out"):
        assert read(tmp_path, content).numbers("pop").sum() == total


@pytest.mark.parametrize(
    "body",
    [
        "Land,6000\nA,1000\nB,2000\nC,3000\n",
        "Up,3000\nA,1000\nB,2000\nDown,7000\nC,3000\nD,4000\n",
        f"Land,10150000\n{NORTH}{SOUTH}",
    ],
)
def test_a_doubtful_total_stays_with_a_warning(tmp_path, body):
    with pytest.warns(EndemiaWarning, match="may be the sum"):
        table = read(tmp_path, "name,pop\n" + body)
    assert len(table) == body.count("\n") and "may be totals" in notes(table)[0]


@pytest.mark.parametrize(
    "content",
    [
        "name,x\nAlfa,2\nBravo,1\nCaia,1\n",
        "name,x,y\nAlfa,0,0\nBravo,0,0\nCaia,0,0\nDondo,0,0\n",
        "name,x\nAlfa,1234567\nBravo,1234567\nCaia,0\n",
        "risk,pop\nlow,13954899\nmiddle,8372939\nhigh,5581960\n",
        "from,to,n\nA,A,6352217\nA,B,2411042\nA,C,3941175\nB,A,0\nC,B,0\n",
        "date,n\n2024-01-01,6352217\n2024-01-02,2411042\n2024-01-03,3941175\n",
        "name,Aa,Bb,Cc\nAa,53217,1234,7771\nBb,32006,1000,5113\nCc,21211,234,2658\n",
    ],
)
def test_zeros_and_coincidences_drop_nothing(tmp_path, content):
    assert len(read(tmp_path, content)) == content.count("\n") - 1


def test_random_places_are_never_dropped(tmp_path):
    warnings.simplefilter("ignore", EndemiaWarning)
    chance = np.random.default_rng(1)
    for _ in range(120):
        shape = chance.choice([3, 5, 12, 40, 300]), chance.choice([1, 2, 6])
        sizes = chance.lognormal(chance.choice([0, 2, 5, 10]), 1.3, shape).astype(int)
        rows = [f"T{k}{'ab'[k % 2]},{','.join(map(str, row))}" for k, row in enumerate(sizes)]
        header = ",".join(["name", *"abcdef"[: shape[1]]])
        assert len(read(tmp_path, "\n".join([header, *rows]))) == len(rows), rows


@pytest.mark.parametrize("confirmed", [[28], [0, 0, 0, 0], [3, 4, 0, 7, 1, 1, 0, 2]])
def test_total_as_a_kind_of_case_is_no_total(tmp_path, confirmed):
    warnings.simplefilter("ignore", EndemiaWarning)
    counts = [(n, "Total") for n in (7, 0, 0, 0, 2)] + [(n, "Confirmed") for n in confirmed]
    rows = [f"X,2024-01-{day + 1:02},{n},{kind}" for day, (n, kind) in enumerate(counts)]
    assert len(read(tmp_path, "\n".join(["land,start,n,kind", *rows]))) == len(rows)


def test_a_total_of_zero_goes_with_the_others_of_its_kind(tmp_path):
    content = "year,sex,n\n2020,F,1\n2020,M,2\n2020,Total,3\n2021,F,0\n2021,M,0\n2021,Total,0\n"
    assert read(tmp_path, content).text("sex") == ("F", "M", "F", "M")


def test_totals_are_judged_rightly_under_keep(tmp_path):
    content = "name,part,n\nA,up,1\nB,up,-\nC,down,5\nTotal,,6\n"
    assert_array_equal(read(tmp_path, content, keep={"part": ["up"]}).numbers("n"), [1, 0])
    assert_array_equal(read(tmp_path, content, keep={"name": ["Total"]}).numbers("n"), [6])
    nested = f"name,pop\nLand,10120586\nUp,6352217\n{NORTH}Down,3768369\n{SOUTH}"
    assert read(tmp_path, nested, keep={"name": ["Up", "DD"]}).text("name") == ("Up", "DD")
    with pytest.warns(EndemiaWarning, match="'Up' is left out"):
        assert read(tmp_path, nested, keep={"name": ["Up", "AA"]}).text("name") == ("AA",)
    rows = f"Land,6352217\n{NORTH}".splitlines()
    years = "year,name,pop\n" + "\n".join(f"{y},{row}" for row in rows for y in (2020, 2021))
    with pytest.warns(EndemiaWarning, match="'Land' is left out"):
        assert read(tmp_path, years, keep={"year": ["2021"]}).text("name") == ("AA", "BB", "CC")


def test_the_states_of_a_real_workbook_add_up_to_the_country():
    if not (path := OUTSIDE / "ibge-population-2024.xls").exists():
        pytest.skip("other people's files are not distributed")
    with pytest.warns(EndemiaWarning, match="'Brasil'"):
        states = read_table(path, TableOptions(sheet=1))
    towns = read_table(path, TableOptions(sheet=2))
    assert (len(states), len(towns)) == (27, 5570)
    assert [table.use("POPULAÇÃO ESTIMADA").sum() for table in (states, towns)] == [212583750] * 2
