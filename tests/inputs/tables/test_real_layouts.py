"""Files as statistical offices publish them, and the rows that `keep` takes from them."""

import gzip
import io
import zipfile

import pytest
from inputs.table_files import notes, read, refusal, workbook

from endemia.errors import EndemiaWarning
from endemia.inputs.tables import archives
from endemia.limits import Limit

pytestmark = pytest.mark.filterwarnings("error")
TOWNS = "name,state,pop\nBúzi,Sofala,10\nBeira,SOFALA,25\nXai,Gaza,7\n06037 Tete,Tete,4\n"


def indicators(years):
    def row(*cells):
        return "".join(f'"{cell}",' for cell in cells) + "\r\n"

    titles = row("Data Source", "Indicators") + "\r\n" + row("Updated", "2024-01-01") + "\r\n"
    header = row("Country Name", "Country Code", "Indicator Name", "Indicator Code", *years)
    empty = row("Mu", "MU", "Population, total", "X.Y", *[""] * len(years))
    full = row("Atlantis", "ATL", "Population, total", "X.Y", *[1.5] * len(years))
    return "\ufeff" + titles + header + empty + full


def packed(files):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


@pytest.mark.parametrize("years", [range(1960, 2024), [2023], [2000, 2010, 2023]])
def test_a_preamble_and_trailing_commas(tmp_path, years):
    table = read(tmp_path, indicators(years))
    assert (len(table), len(table.columns), table.numbers("2023")[1]) == (2, 4 + len(years), 1.5)


def test_packed_tables(tmp_path):
    bank = {"Metadata_Country.csv": "a,b\nx,1", "API.csv": TOWNS, "__MACOSX/._API.csv": "\0"}
    for content in (gzip.compress(TOWNS.encode()), packed({"a/b.csv": TOWNS}), packed(bank)):
        assert read(tmp_path, content).to_csv() == TOWNS
    assert "API.csv" in " ".join(notes(read(tmp_path, packed(bank))))
    assert read(tmp_path, packed(bank), sheet="metadata_country").columns == ("a", "b")
    book = packed({"book.xlsx": workbook("xlsx", [["a", "b"], ["x", 1]]), "notes.pdf": ""})
    assert read(tmp_path, book, sheet=1).to_csv() == "a,b\nx,1\n"


def test_archives_that_are_refused(tmp_path, monkeypatch):
    assert "sheet: a.csv" in refusal(read, tmp_path, packed({"a.csv": "", "b.csv": ""})).remedy
    assert "no CSV" in refusal(read, tmp_path, packed({"a.pdf": ""})).message
    contents = packed({"a.csv": TOWNS}), gzip.compress(TOWNS.encode())
    for content in contents:
        assert "damaged" in refusal(read, tmp_path, content[:-30]).message
    monkeypatch.setattr(archives, "DATA_BYTES", Limit(20, "bytes"))
    for content in contents:
        assert refusal(read, tmp_path, content).code == "limit"


@pytest.mark.parametrize(
    "cell", ["12345(1)", "12345 (*)", "12345*", "12345¹", "12 345⁽²⁾", "(3) 12345", "12345[a](12)"]
)
def test_footnote_marks(tmp_path, cell):
    table = read(tmp_path, f"name;2023 (1)\nA;7\nB;{cell}\n")
    assert table.numbers("2023 (1)").tolist() == [7, 12345]
    assert notes(table) == ["Footnote marks beside numbers are dropped (lines 3)."]


def test_a_footnoted_number_keeps_its_thousands_mark(tmp_path):
    table = read(tmp_path, workbook("xlsx", [["name", "x"], ["A", 22516], ["B", "548.952(1)"]]))
    with pytest.warns(EndemiaWarning, match="read as 548952"):
        assert table.numbers("x").tolist() == [22516, 548952]
    assert read(tmp_path, "name,x\nA,0.5\nB,1.125(1)\n").numbers("x")[1] == 1.125
    assert refusal(read(tmp_path, "name,x\nA,5\nB,10³\n").numbers, "x").code == "value"


def test_a_long_name_does_not_end_a_table_of_words(tmp_path):
    content = "unit\nBeira\nHospital de Clínicas de São José dos Campos\nCaia\n\nFonte: X\n"
    assert len(read(tmp_path, content)) == 3


@pytest.mark.parametrize(
    ("keep", "names"),
    [
        ({"State": ["Sofala"]}, ("Búzi", "Beira")),
        ({"state": ["sofala", "gaza"], "name": ["BUZI", "Xai"]}, ("Búzi", "Xai")),
        ({"name": ["6037"]}, ("06037 Tete",)),
        ({"pop": [25]}, ("Beira",)),
    ],
)
def test_keep(tmp_path, keep, names):
    table = read(tmp_path, TOWNS, keep=keep)
    assert table.text("name") == names
    assert table.receipt.ends == (names[0], names[-1])
    assert sum(len(lines) for _, lines in table.receipt.left_out) == 4 - len(names)
    assert names[-1] in table.where(len(names) - 1).text


def test_keep_must_match(tmp_path):
    assert "'Gaza'" in refusal(read, tmp_path, TOWNS, keep={"state": ["Sofala", "Gasa"]}).remedy
    assert "'state'" in refusal(read, tmp_path, TOWNS, keep={"stat": ["Gaza"]}).remedy
    assert "no row" in refusal(read, tmp_path, TOWNS, keep={"state": "Gaza", "pop": 4}).message
    namesakes = "name,n\n220190 Bom Jesus,1\n430230 Bom Jesus,2\n"
    assert "could be" in refusal(read, tmp_path, namesakes, keep={"name": ["Bom Jesus"]}).message
