"""run.json: all that is needed to check a result, or to get it again."""

import json
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from endemia.errors import EndemiaWarning
from endemia.outputs.text.receipts import receipts_record
from endemia.study.model import Model
from endemia.study.provenance import data_hashes, resolved
from endemia.study.schema import FORMAT
from endemia.version import VERSION


def scenario_record(model: Model) -> dict[str, Any]:
    return {"study": resolved(model), "data": data_hashes(model), "tables": receipts_record(model)}


def write_record(path: Path, facts: Mapping[str, Any], warnings: Iterable[EndemiaWarning]) -> None:
    versions = {"endemia": VERSION, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba")}
    told = [{"code": warning.code, "message": warning.message} for warning in warnings]
    record = {"format": FORMAT, "versions": versions, **facts, "warnings": told}
    path.write_text(json.dumps(record, indent=1, ensure_ascii=False) + "\n", "utf-8")
