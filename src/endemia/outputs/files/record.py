"""run.json: all that is needed to check a result, or to get it again."""

import json
import platform
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from endemia.errors import EndemiaWarning
from endemia.outputs.text.receipts import receipts_record
from endemia.outputs.text.settled import settled_record
from endemia.study.model import Model
from endemia.study.provenance import data_hashes, resolved
from endemia.study.schema import FORMAT
from endemia.version import VERSION


def scenario_record(model: Model) -> dict[str, Any]:
    return {
        "study": resolved(model),
        "data": data_hashes(model),
        "tables": receipts_record(model),
        **settled_record(model),
    }


def _version(package: str) -> str:
    """From the name of its folder of metadata, as the proper way takes 15 ms longer."""
    if (spec := find_spec(package)) and spec.origin:
        folders = list(Path(spec.origin).parents[1].glob(f"{package}-*.dist-info"))
        if len(folders) == 1:
            return folders[0].stem.partition("-")[2]
    from importlib.metadata import version

    return version(package)


def write_record(path: Path, facts: Mapping[str, Any], warnings: Iterable[EndemiaWarning]) -> None:
    versions = {"endemia": VERSION, "python": platform.python_version()}
    versions |= {name: _version(name) for name in ("numpy", "scipy", "numba")}
    told = [{"code": warning.code, "message": warning.message} for warning in warnings]
    record = {"format": FORMAT, "versions": versions, **facts, "warnings": told}
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")
