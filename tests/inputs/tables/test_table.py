import datetime
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from inputs.table_files import read, refusal, workbook
from numpy.testing import assert_array_equal

import endemia
from endemia.errors import EndemiaWarning, Where
from endemia.inputs.options import TableOptions
from endemia.inputs.tables.reader import read_table
from endemia.inputs.tables.table import table_from_rows

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = "name,size,rate\nBúzi,1413,0.5\nFonte Boa,20,1.25\n"
BUNDLED = sorted((Path(endemia.__file__).parent / "examples" / "data").glob("*.csv"))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "name;size;rate\nBúzi;1.413;0,5\nFonte Boa;20;1,25",
        "name\tsize\trate\nBúzi\t1,413\t0.5\nFonte Boa\t20\t1.25\n",
        "sep=|\nname|size|rate\nBúzi|1\xa0413|5e-1\nFonte Boa|20|1.25\n",
        'name, size, rate\n "Búzi", 1413, "0,5"\nFonte Boa , 20, "1,25"\n',
        "Towns\n\nCensus of 2017\n" + CLEAN + "\nSource: INE, 2017\nAll rights reserved\n",
        "Towns, Sofala, Mozambique\n" + CLEAN,
        "Towns, Sofala, Mozambique, Africa, 2017\n" + CLEAN,
        "Period:,2017\nPlace:,Sofala\n" + CLEAN,
        '"Towns" of Sofala\n' + CLEAN,
        "# made by hand, in 2017\n" + CLEAN + "# end, at last, 2017\n",
        ",Towns,,,\n,name,size,rate,\n,,,,\n,Búzi,1413,0.5,\n,Fonte Boa,20,1.25,\n,Fonte: INE,,,\n",
        ",Measures,\n" + CLEAN,
        "name,size,rate\nBúzi,1413,0.5\nname,size,rate\nFonte Boa,20,1.25\n",
        "name;size;rate\nBúzi;1413;0,5\nFonte Boa;20;1,25\nNotas:\n" + "a, b, 3\n" * 9,
        CLEAN + "The figures were last revised on Monday, March 3, 2020\n",
    ],
)
def test_layouts_of_one_table(tmp_path, content):
    assert read(tmp_path, content).to_csv() == CLEAN


@pytest.mark.parametrize("last", ["Caia,,", "Caia", "Caia,-,NA", "\nCaia,,", "*Caia,,1"])
def test_a_last_row_without_values_is_not_a_note(tmp_path, last):
    assert np.isnan(read(tmp_path, CLEAN + last).numbers("size")[2])


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("name,rate\nA,1,5\nB,2,5\n", 2),
        ('name,rate\nA,1\n"B,2\nC,3\n', 3),
        ('name,rate\nA,1\nB,"2', 3),
        ("2020-01-01,3\n2020-01-02,5\n", 1),
        ("A,0.5\nB,0.7\n", 1),
        ("name,rate\n", 1),
        ("<html><table><tr><td>1</td></tr></table>", 1),
    ],
)
def test_broken_layouts_are_refused_at_their_line(tmp_path, content, line):
    assert refusal(read, tmp_path, content).where.line == line


def test_skipping_what_may_be_another_table_is_announced(tmp_path):
    with pytest.warns(EndemiaWarning, match="line 4 read as the header"):
        assert read(tmp_path, "a,b\nA,1\n\n" + CLEAN).to_csv() == CLEAN


def test_a_faulty_first_row_is_not_taken_for_the_header(tmp_path):
    table = read(tmp_path, "name,size\nA,many\nB,2\nC,3\n")
    assert table.is_numeric("size")
    assert refusal(table.numbers, "size").where.line == 2


def test_a_slip_is_underlined_below_titles_and_a_two_line_cell(tmp_path):
    table = read(tmp_path, 'Title\n\nname,size\n"A\na",12\nB,12O\nC,3\n')
    where = refusal(table.numbers, "size").where
    assert (where.line, where.text[where.column : where.column + where.width]) == (6, "12O")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("name,x\nA,0.125\nB,1.413\n", [0.125, 1.413]),
        ("name;x\nA;1.413\nB;1.200.000\n", [1413, 1200000]),
        ('name,x\nA,"1,413"\nB,"2,000.5"\n', [1413, 2000.5]),
        ("name;x\nA;−1,5\nB;1.413,25\n", [-1.5, 1413.25]),
        ("name;lat\nA;-12.282\nB;36.456\n", [-12.282, 36.456]),
        ("name;x\nA;1.413\nB;850\nTotal;2.263\n", [1413, 850]),
        ("name;x\nA;901.413\nB;850.000\nTotal;1.751.413\n", [901413, 850000]),
    ],
)
def test_what_settles_the_decimal_mark(tmp_path, content, expected):
    table = read(tmp_path, content)
    assert_array_equal(table.numbers(table.columns[1]), expected)


@pytest.mark.parametrize(
    "content",
    [
        "name,population\nA,1.413\nB,3.224\n",
        "name,population,lon\nA,1.413,-74.03\nB,3.224,-73.9\n",
        "name,x,lon\nA,1.413,-74.03\nB,850,-73.9\n",
        "name;x\nA;1.413\nB;3.224\n",
        "name;x\nA;1.413\nB;3.224\nTotal;4.637\n",
    ],
)
def test_a_true_ambiguity_names_the_option(tmp_path, content):
    table = read(tmp_path, content)
    assert table.text("name") == ("A", "B")
    error = refusal(table.numbers, table.columns[1])
    assert (error.code, error.where.line) == ("ambiguous", 2) and "--decimal" in error.remedy
    for decimal, value in (("comma", 1413), ("point", 1.413)):
        assert read(tmp_path, content, decimal=decimal).numbers(table.columns[1])[0] == value


def test_a_fraction_that_only_the_separator_suggests_is_announced(tmp_path):
    with pytest.warns(EndemiaWarning, match="fraction"):
        assert read(tmp_path, "name,R0\nA,1.125\nB,2\n").numbers("R0")[0] == 1.125


@pytest.mark.parametrize("cell", ["2,5", "inf", "1e999", "1_000", "12,34,5", "7%", "(3)", "٣"])
def test_cells_that_are_refused(tmp_path, cell):
    error = refusal(read(tmp_path, f"name;x\nA;1.5\nB;0.5\nC;{cell}\n").numbers, "x")
    assert (error.code, error.where.line) == ("value", 4)


def test_column_names(tmp_path):
    table = read(tmp_path, "name,População Total,d,D,x,x\nA,1,2,3,4,5\n")
    assert table.column("populacao_total") == "População Total"
    assert table.numbers("D")[0] == 3
    assert "'name'" in refusal(table.column, "nmae").remedy
    assert "more than one" in refusal(table.numbers, "x").message


def test_clean_csv_keeps_codes_and_disarms_formulas(tmp_path):
    clean = read(tmp_path, "code,=name,x\n06037,=A1,-1\n06038,@B,-\n").to_csv()
    assert clean == "code,'=name,x\n06037,'=A1,-1\n06038,'@B,\n"
    assert read(tmp_path, clean).text("=name") == ("=A1", "@B")


@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.name)
def test_bundled_tables_agree_with_numpy(path):
    table = read_table(path)
    peer = np.genfromtxt(path, delimiter=",", skip_header=1, encoding="utf-8", ndmin=2)
    assert (len(table), len(table.columns)) == peer.shape
    for name, expected in zip(table.columns, peer.T, strict=True):
        if table.is_numeric(name):
            assert_array_equal(table.numbers(name), expected)


def test_inline_rows_are_taken_as_written():
    rows = [{"name": "A", "population": "1.413", "x": "1,413"}, {"name": "Total", "x": "1"}]
    table = table_from_rows(rows, [Where("study.yaml", 4), Where("study.yaml", 5)])
    assert_array_equal(table.numbers("population"), [1.413, np.nan])
    assert refusal(table.numbers, "x").where.line == 4


def test_faulty_options():
    for option in ({"decimal": "coma"}, {"separator": ";;"}, {"year": 25}, {"weeks": "cdc"}):
        assert refusal(TableOptions, **option).code == "option"


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(tmp_path, kind):
    rows = [["Towns"], [""], ["code", "population"], [6037.0, 1.413], ["06038", 2], ["Fonte: INE"]]
    table = read(tmp_path, workbook(kind, rows))
    assert table.to_csv() == "code,population\n6037,1.413\n06038,2\n"
    assert table.where(1).line == 5


def test_sheets_dates_and_merged_names(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["a", "b"])
    book.active.append(["x", 1])
    sheet = book.create_sheet("Casos")
    for row in (["place", "date"], ["A", datetime.datetime(2020, 4, 3)], [None, "2020-04-04"]):
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    book.save(out := io.BytesIO())
    with pytest.warns(EndemiaWarning, match="Casos"):
        assert read(tmp_path, out.getvalue()).columns == ("a", "b")
    for choice in ("casos", 2):
        clean = read(tmp_path, out.getvalue(), sheet=choice).to_csv()
        assert clean == "place,date\nA,2020-04-03\nA,2020-04-04\n"
    assert "'Casos'" in refusal(read, tmp_path, out.getvalue(), sheet="Caso").remedy


def edited(data, old, new):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return out.getvalue()


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("xlsx", b'r="B2"', b'r="XFD1048576"'),
        ("ods", b"<table:table-row>", b'<table:table-row table:number-rows-repeated="9999999">'),
        ("ods", b"<text:p>a", b'<text:p><text:s text:c="999999999"/>a'),
    ],
)
def test_small_files_of_huge_sheets_are_refused(tmp_path, kind, old, new):
    data = edited(workbook(kind, [["a", "b"], ["x", 1]]), old, new)
    assert refusal(read, tmp_path, data).code == "limit"


def test_a_damaged_xls_cell_far_outside_the_sheet_is_refused(tmp_path):
    data = bytearray(workbook("xls", [["a", "b"], ["x", 1]]))
    cell = data.index(b"\x7e\x02\x0a\x00") + 4
    data[cell : cell + 4] = b"\xff\xff\x90\x01"
    assert refusal(read, tmp_path, bytes(data)).code == "limit"


def test_an_archive_that_unpacks_too_far_is_refused(tmp_path):
    data = bytearray(workbook("xlsx", [["a", "b"], ["x", 1]]))
    size = data.index(b"PK\x01\x02") + 24
    data[size : size + 4] = (2**31).to_bytes(4, "little")
    assert refusal(read, tmp_path, bytes(data)).code == "limit"


def test_a_few_long_rows_cannot_pad_a_table_past_the_limit(tmp_path):
    content = ",".join(f"c{i}" for i in range(5000)) + "\n" + "a,1\n" * 5000
    assert refusal(read, tmp_path, content).code == "limit"


def test_joined_columns(tmp_path):
    table = read(tmp_path, "uf,code,town\n11,15,Alta\n11,10023,Baixa\n")
    joined, name = table.joined(["UF", "code", "town"])
    assert joined.text(name) == ("1100015 Alta", "1110023 Baixa")
    assert (joined.columns, joined.where(1, name).line) == (table.columns, 3)
    assert table.joined(["Town"]) == (table, "town")


def test_counts_whose_thousands_may_have_lost_a_zero_are_told_of(tmp_path):
    rows = "Beira;592.09\nDondo;184.458\nBuzi;177.348\n"
    with pytest.warns(EndemiaWarning, match="was read as a fraction, because of"):
        read(tmp_path, f"name;pop\n{rows}").numbers("pop")
    assert read(tmp_path, f"name;pop\n{rows}", decimal="point").numbers("pop")[0] == 592.09
    assert read(tmp_path, f"name;area\n{rows}").numbers("area")[0] == 592.09
    assert read(tmp_path, "name;pop\nBeira;592.09\nDondo;184,458\n").numbers("pop")[1] == 184458
