"""The file formats of outlines: GeoJSON, and shapefiles loose or zipped."""

import codecs
import io
import json
import logging
import re
import struct
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from endemia import limits
from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.text import read_bytes, read_text

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_NO_SHAPE = struct.pack(">III", 0, 2, 0)
_CONVERT = "An outline is GeoJSON or a shapefile (.shp or .zip); QGIS converts other formats."


@dataclass(frozen=True)
class Layer:
    """A file's features as they are written, with geometries in GeoJSON's form."""

    geometries: list[Any]
    properties: list[dict[str, Any]]
    crs: str | None


def read_layer(path: Path, where: Where | None) -> Layer:
    suffix = path.suffix.lower()
    if suffix in (".kml", ".kmz", ".gpkg", ".gml", ".dbf", ".shx", ".prj", ".rar"):
        raise EndemiaError("file", f"{path.name} cannot be read as an outline", where, _CONVERT)
    if suffix not in (".shp", ".zip"):
        return _geojson(path, where)
    try:
        parts = _zipped_parts(path, where) if suffix == ".zip" else _loose_parts(path, where)
        return _shapefile(parts, path, where)
    except EndemiaError:
        raise
    except Exception as error:  # zipfile and pyshp raise a dozen kinds on damaged bytes
        remedy = "Download or export it again, keeping its .shp, .shx, .dbf and .prj together."
        message = f"{path.name} is damaged or unreadable"
        raise EndemiaError("file", message, where, remedy) from error


def _geojson(path: Path, where: Where | None) -> Layer:
    text = read_text(path, where)
    try:
        document = _mapping(json.loads(text))
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        place = Where(str(path), error.lineno, line, error.colno - 1, 1)
        raise EndemiaError("file", f"this is not GeoJSON: {error.msg}", place, _CONVERT) from None
    except (RecursionError, ValueError):
        document = {}
    features = document.get("features", [document])
    listed = isinstance(features, list) and all(isinstance(one, dict) for one in features)
    if not listed or document.get("type") in (None, "Topology"):
        raise EndemiaError("file", f"{path.name} is JSON, but not GeoJSON", where, _CONVERT)
    return Layer(
        [feature.get("geometry", feature) for feature in features],
        [_mapping(feature.get("properties")) for feature in features],
        _legacy_crs(document.get("crs")),
    )


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _legacy_crs(member: Any) -> str | None:
    """The `crs` member of GeoJSON before RFC 7946, which QGIS and ArcGIS still write."""
    if not member:
        return None
    properties = _mapping(_mapping(member).get("properties"))
    if "code" in properties:
        return f"EPSG:{properties['code']}"
    return str(properties.get("name", member))


def _loose_parts(path: Path, where: Where | None) -> dict[str, bytes]:
    parts = {".shp": read_bytes(path, where)}
    for file in sorted(path.parent.iterdir()):
        if file.stem.lower() == path.stem.lower() and file.suffix.lower() in _PARTS[1:]:
            parts[file.suffix.lower()] = read_bytes(file, where)
    return parts


def _zipped_parts(path: Path, where: Where | None) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(read_bytes(path, where))) as archive:
        members = {
            member.filename.lower(): member
            for member in archive.infolist()
            if not PurePosixPath(member.filename).name.startswith("._")  # left by macOS
        }
        layers = [name for name in members if name.endswith(".shp")]
        if len(layers) != 1:
            message = f"{path.name} holds {len(layers)} shapefiles, where one is needed"
            names = ", ".join(members[name].filename for name in layers[:8])
            remedy = f"Unpack it and choose: {names}" if layers else _CONVERT
            raise EndemiaError("file", message, where, remedy)
        stem = layers[0].removesuffix(".shp")
        parts = {suffix: members[stem + suffix] for suffix in _PARTS if stem + suffix in members}
        limits.DATA_BYTES.check(sum(member.file_size for member in parts.values()), where)
        return {suffix: archive.read(member) for suffix, member in parts.items()}


def _shapefile(parts: dict[str, bytes], path: Path, where: Where | None) -> Layer:
    import shapefile

    # pyshp remarks on rings that run the wrong way, and then reads them rightly.
    logging.getLogger("shapefile").setLevel(logging.ERROR)
    content = _in_order(parts, path, where)
    with warnings.catch_warnings(action="ignore"):
        shapes = shapefile.Reader(shp=io.BytesIO(content)).iterShapes()
        geometries = [shape.__geo_interface__ if shape.points else None for shape in shapes]
    crs = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip() or None
    if ".dbf" not in parts:
        message = f"{path.name} has no .dbf file beside it, so its features have no names"
        warn("reading", message, where)
        return Layer(geometries, [{} for _ in geometries], crs)
    records = _records(parts, path, where)
    live = [g for g, record in zip(geometries, records, strict=True) if record is not None]
    return Layer(live, [record for record in records if record is not None], crs)


def _in_order(parts: dict[str, bytes], path: Path, where: Where | None) -> bytes:
    """The .shp with one record after another, in the order of the rows of the .dbf.

    An editor leaves gaps and stale records in a .shp, and only the .shx says which are in force.
    The layout is that of ESRI's technical description (1998), where sizes count pairs of bytes.
    """
    shp = parts[".shp"]
    if int.from_bytes(shp[24:28], "big") * 2 > len(shp):
        raise EOFError
    if ".shx" not in parts:
        return shp
    shx = parts[".shx"]
    records: list[bytes | memoryview] = []
    size = 2 * int.from_bytes(shx[24:28], "big")
    fits = 100 < size <= len(shx) and size % 8 == 4
    for offset, length in struct.iter_unpack(">II", shx[100:size]) if fits else ():
        start = 2 * offset
        stated = int.from_bytes(shp[start + 4 : start + 8], "big")
        end = start + 8 + 2 * stated
        if length:  # some programs count the record's header too
            fits &= start >= 100 and end <= len(shp) and length - stated in (0, 4)
        records.append(memoryview(shp)[start:end] if length else _NO_SHAPE)
    size = 100 + sum(map(len, records))
    if not fits or size > len(shp) + len(_NO_SHAPE) * len(records):
        message = f"the .shx does not fit {path.name}, whose shapes are taken in their own order"
        warn("reading", message, where, "Check their names on the map, or export the file again.")
        return shp
    return b"".join([shp[:24], struct.pack(">I", size // 2), shp[28:100], *records])


def _records(parts: dict[str, bytes], path: Path, where: Where | None) -> list[Any]:
    """Each feature's properties, or None if it is marked as deleted."""
    import shapefile

    def read(encoding: str) -> list[Any]:
        with warnings.catch_warnings(action="ignore"):
            table = shapefile.Reader(
                dbf=io.BytesIO(parts[".dbf"]), encoding=encoding, encodingErrors="replace"
            )
            if len(table) > len(parts[".dbf"]):
                raise EOFError
            rows = map(table.record, range(len(table)))
            return [None if row is None else row.as_dict() for row in rows]

    records = read(_code_page(parts.get(".cpg", b"")))
    if any("\ufffd" in str(record) for record in records):
        message = f"the names in {path.name} are read as Windows-1252, for want of a right .cpg"
        warn("reading", message, where, "Check their accents.")
        return read("cp1252")
    return records


def _code_page(cpg: bytes) -> str:
    """Python's name for an encoding as ArcGIS writes it: `UTF-8`, `1252`, `ANSI 1252`, `88591`."""
    label = cpg.decode("utf-8-sig", "replace").strip()
    if number := re.fullmatch(r"(?:ansi|oem)? ?(8859)?[-_]?(\d+)", label.lower()):
        label = ("iso8859-" if number[1] else "cp") + number[2]
    try:
        return codecs.lookup(label).name
    except (LookupError, ValueError):
        return "utf-8"
