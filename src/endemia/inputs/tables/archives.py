"""A table that is packed in a zip or gzip file."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from endemia.errors import EndemiaError, Where
from endemia.inputs.names import NameIndex, plain
from endemia.inputs.options import how_to_set
from endemia.inputs.receipts import Receipt
from endemia.limits import DATA_BYTES

ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_TABLES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xls", ".ods")
_COMPANION = re.compile(r"metada|read.?me|leia.?me|leeme|licen[cs]|dic[ct]?ion|codebook")


def unpack(data: bytes, sheet: str | None, receipt: Receipt) -> tuple[bytes, str | None]:
    """The table's own bytes, and `sheet` unless that served to choose among the files."""
    where = Where(receipt.file)
    try:
        if data.startswith(_GZIP):
            with gzip.open(io.BytesIO(data)) as stream:
                data = stream.read(DATA_BYTES.most + 1)
            DATA_BYTES.check(len(data), where, "Unpack it, and save the rows that you need.")
        elif data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if not any(map(_marks_a_workbook, archive.namelist())):
                    return _member(archive, sheet, receipt)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
        message = "this packed file is damaged, has a password, or is packed in an unusual way"
        remedy = "Download or save it again, or unpack it and name the table itself."
        raise EndemiaError("file", message, where, remedy) from None
    return data, sheet


def _marks_a_workbook(name: str) -> bool:
    return name.lower() == "content.xml" or name.lower().endswith("workbook.xml")


def _member(
    archive: zipfile.ZipFile, sheet: str | None, receipt: Receipt
) -> tuple[bytes, str | None]:
    where = Where(receipt.file)
    paths = [PurePosixPath(name) for name in archive.namelist()]
    paths = [p for p in paths if p.suffix.lower() in _TABLES and not p.name.startswith((".", "~$"))]
    members = [m for m in archive.infolist() if PurePosixPath(m.filename) in set(paths)]
    named = _named(paths, sheet) if sheet else []
    main = [k for k, path in enumerate(paths) if not _COMPANION.search(plain(path.name))]
    choices = named or main or range(len(paths))
    if not choices:
        remedy = "Unpack it, and save the table as CSV or xlsx."
        raise EndemiaError("file", "this archive holds no CSV file or workbook", where, remedy)
    if len(choices) > 1:
        names = [str(paths[k]) for k in choices[:8]]
        message = f"this archive holds several tables: {', '.join(names)}"
        raise EndemiaError("file", message, where, how_to_set("sheet", names[0]))
    member = members[choices[0]]
    DATA_BYTES.check(member.file_size, where)
    # The other methods cannot be stopped at the declared size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    receipt.remark("The file {name} is read from the archive.", name=member.filename)
    return read_member(archive, member), None if named else sheet


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """This stops at the declared size, and fails the checksum if that was false."""
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _named(paths: list[PurePosixPath], name: str) -> list[int]:
    spellings = (list(map(str, paths)), [p.name for p in paths], [p.stem for p in paths])
    return next(filter(None, (NameIndex(names, "file").matches(name) for names in spellings)), [])
