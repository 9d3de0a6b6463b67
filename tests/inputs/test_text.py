import pytest
from inputs.table_files import refusal

from endemia.errors import EndemiaWarning, Where
from endemia.inputs.text import decode, read_text, spreadsheet_text
from endemia.limits import Limit

TEXT = "name;população\nZambézia – Búzi;1\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_dos_code_page_is_noticed_and_can_be_named(tmp_path):
    (tmp_path / "a").write_bytes("Zambézia".encode("cp850"))
    with pytest.warns(EndemiaWarning, match="cp850"):
        read_text(tmp_path / "a")
    assert decode((tmp_path / "a").read_bytes(), "a", "cp850") == "Zambézia"


def test_mixed_encodings_are_refused_at_their_line(tmp_path):
    (tmp_path / "a").write_bytes("Búzi\n".encode() + "Zambézia".encode("cp1252"))
    error = refusal(read_text, tmp_path / "a")
    assert (error.code, error.where.line) == ("encoding", 2)


def test_a_missing_file_names_the_study_line_and_the_near_file(tmp_path):
    (tmp_path / "towns.csv").touch()
    error = refusal(read_text, tmp_path / "town.csv", Where("study.yaml", 7))
    assert "study.yaml:7" in str(error) and "'towns.csv'" in error.remedy


def test_folders_binary_files_big_files_and_unknown_encodings(tmp_path):
    (tmp_path / "a").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    assert refusal(read_text, tmp_path).code == "file"
    assert refusal(read_text, tmp_path / "a").code == "file"
    assert refusal(read_text, tmp_path / "a", limit=Limit(3, "bytes")).code == "limit"
    assert refusal(decode, b"text", "a", encoding="base64").code == "option"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1"])
def test_formulas_stay_text(text):
    assert spreadsheet_text(text) == "'" + text
    assert spreadsheet_text("Beira" + text) == "Beira" + text
