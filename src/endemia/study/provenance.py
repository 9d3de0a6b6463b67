"""What exactly was run: the resolved study, and the hashes and receipts of its data."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from endemia.inputs.receipts import Receipt
from endemia.study.document import plain
from endemia.study.model import Model
from endemia.version import VERSION

_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")
_hashes: WeakKeyDictionary[Model, dict[str, str]] = WeakKeyDictionary()
_receipts: WeakKeyDictionary[Model, dict[str, Receipt]] = WeakKeyDictionary()


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def with_companions(path: Path) -> list[Path]:
    """`path` and, for a shapefile, the files that belong to it; those that exist."""
    others = _BESIDE_A_SHAPEFILE if path.suffix.lower() == ".shp" else ()
    return [file for file in (path, *map(path.with_suffix, others)) if file.is_file()]


def resolved(model: Model) -> dict[str, Any]:
    """The scenario as one study, with every overlay applied."""
    document = model.layers.document
    return {key: plain(document[key]) for key in document if key not in ("extends", "scenarios")}


def data_hashes(model: Model) -> dict[str, str]:
    """As they were when first asked for, which is when the model's data are read."""
    if model not in _hashes:
        _hashes[model] = {
            Path(name).with_name(file.name).as_posix(): file_hash(file)
            for name in model.data_files()
            for file in with_companions(name.path)
            if os.access(file, os.R_OK)
        }
    return _hashes[model]


def keep_receipts(model: Model, receipts: Iterable[Receipt]) -> None:
    """One for each role, as a table may be read more than once."""
    _receipts[model] = {receipt.role: receipt for receipt in receipts}


def with_receipts(model: Model, receipts: Iterable[Receipt]) -> Model:
    """A copy that has these receipts, so that the tables of one verb do not show in the next."""
    copy = replace(model)
    _hashes[copy] = data_hashes(model)
    keep_receipts(copy, receipts)
    return copy


def receipts_of(model: Model) -> list[Receipt]:
    return list(_receipts.get(model, {}).values())


def fingerprint(model: Model, *settings: object) -> str:
    if model.base:  # a scenario may hide the values that it was settled with
        settings += (fingerprint(model.base), sorted(model.inherited), model.inherits_start)
    described = json.dumps([VERSION, resolved(model), data_hashes(model), repr(settings)])
    return hashlib.sha256(described.encode()).hexdigest()[:32]
