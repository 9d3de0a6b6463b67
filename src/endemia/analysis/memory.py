"""Findings in the cache, by the content of all that they depend on.

They are stored as JSON, so reading one builds plain records and runs nothing.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from endemia import cache as disk
from endemia.analysis.findings import results
from endemia.analysis.findings.notes import INTERRUPTED
from endemia.analysis.findings.results import Analysis
from endemia.engine.system import System
from endemia.errors import collect_warnings
from endemia.study.provenance import file_hash, fingerprint, with_companions

_RECORDS = {name: kind for name, kind in vars(results).items() if is_dataclass(kind)}


def remembered(
    system: System, question: object, work: Callable[[], Iterable[Analysis]], quiet: bool = False
) -> tuple[Analysis, ...]:
    """What `work` gives, which must follow from the study as written and from `question`.

    Work that gave a warning is done again next time, unless it is `quiet`: nobody hears it.
    """
    key = _key(system, question)
    if key and (stored := disk.fetch(key)):
        with suppress(ValueError, LookupError, TypeError):
            return json.loads(stored, object_hook=_built)
    with collect_warnings() as told:
        found = tuple(work())
    finished = not any(said.key in INTERRUPTED for own in found for said in own.notes)
    if key and finished and (quiet or not told) and key == _key(system, question):
        disk.keep(key, json.dumps(_plain(found)).encode())
    return found


@cache
def _source() -> str:
    return disk.source_digest(Path(disk.__file__).parent.rglob("*.py"))


def _key(system: System, question: object) -> str | None:
    """A file may have changed since the study read it, and an analysis reads some again."""
    model, space, layers = system.model, system.space, system.model.layers
    try:
        now = [file_hash(f) for name in model.data_files() for f in with_companions(name.path)]
    except OSError:
        return None
    tables = [roster.table.cells for roster in space.rosters if roster.table]
    read = (
        [roster.names for roster in space.rosters],
        [[name, *column.cells] for table in tables for name, column in table.items()],
        space.mesh and (space.mesh.points.tobytes(), space.mesh.region_of.tobytes()),
    )
    overlays = model.scenario, layers.parameter_depth, layers.key_depth, layers.overrides
    return f"analysis_{fingerprint(model, question, overlays, now, read, _source())}"


def _plain(value: Any) -> Any:
    """Each JSON object has one key, which says what it holds."""
    if isinstance(value, np.ndarray):
        return {"array": [value.dtype.str, value.shape, value.ravel().tolist()]}
    if is_dataclass(value):
        return {type(value).__name__: [_plain(part) for part in vars(value).values()]}
    if isinstance(value, Mapping):
        return {"dict": [[key, _plain(entry)] for key, entry in value.items()]}
    if isinstance(value, tuple | list):
        return {"tuple": [_plain(entry) for entry in value]}
    if isinstance(value, complex):
        return {"complex": [value.real, value.imag]}
    return value.item() if isinstance(value, np.generic) else value


def _built(entry: dict[str, list[Any]]) -> Any:
    [(kind, parts)] = entry.items()
    match kind:
        case "array":
            return np.array(parts[2], parts[0]).reshape(parts[1])
        case "dict":
            return dict(parts)
        case "tuple":
            return tuple(parts)
        case "complex":
            return complex(*parts)
    return _RECORDS[kind](*parts)  # type: ignore[operator]
