"""fitted.yaml: the study with its estimates in place, and copies of all the files it needs."""

import shutil
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from endemia.engine.system import System
from endemia.inference.findings import Fit
from endemia.study.document import Text, plain
from endemia.study.model import Model
from endemia.study.overlay import TABLE_KEYS
from endemia.study.provenance import with_companions
from endemia.study.schema import FORMAT, StudyFile

DATA = "fitted-data"
_VALUE_KEYS = ("value", "solve", *TABLE_KEYS)


def write_fitted_study(fit: Fit, system: System, scenarios: Iterable[Model], folder: Path) -> None:
    """All overlays are merged, so the scenario that was fitted becomes the base."""
    model = system.model
    paths = _copy_data([model, *scenarios], folder)
    study = {"format": FORMAT} | plain(_repointed(model.layers.document, paths))
    study.pop("extends", None)
    if isinstance(study.get("scenarios"), dict):
        study["scenarios"].pop(model.scenario, None)
    if model.layers.key_depth.get("count", 0) < model.layers.key_depth.get("flows", 0):
        # Inherited counts may name flows that are gone, which a single file may not.
        study["count"] = {
            str(name): list(dict.fromkeys(str(model.flows[k]) for k in model.counts[name]))
            if count.flows
            else study["count"][name]
            for name, count in model.file.count.items()
        }
    for name, estimate in fit.estimates.items():
        if estimate.kind != "noise":
            key = "initial" if estimate.kind == "initial" else "parameters"
            entries = study[key] = study.get(key) or {}
            described = _description(entries.get(name))
            entries[name] = {"value": estimate.value} | described if described else estimate.value
    if model.base:
        study = _under_base(study, fit.estimates, model, paths)
    if overriding := _settle_columns(study.get("parameters") or {}, system):
        # Only a study that extends another can put a parameter in the place of a column.
        top = {key: study.pop(key) for key in ("scenarios", "fit") if key in study}
        _dump(study, folder / "fitted-base.yaml")
        study = {"format": FORMAT, "extends": "fitted-base.yaml", "parameters": overriding, **top}
    _dump(study, folder / "fitted.yaml")


def _under_base(
    fitted: dict[str, Any], estimates: Iterable[str], model: Model, paths: Mapping[Any, str]
) -> dict[str, Any]:
    """A scenario that inherits what base has settled stays a scenario, as it would settle anew."""
    assert model.base
    study = {"format": FORMAT} | plain(_repointed(model.base.layers.document, paths))
    study.pop("extends", None)
    own = study["scenarios"][model.scenario] or {}
    for key in ("parameters", "initial"):
        for name, entry in (fitted.get(key) or {}).items():
            estimated = name in estimates
            if name in (own.get(key) or {}):
                own[key][name] = entry
            if estimated and (key == "parameters" or name in model.base.compartments):
                study[key] = (study.get(key) or {}) | {name: entry}
            elif estimated:
                own[key] = (own.get(key) or {}) | {name: entry}
    return study


def _description(parameter: Any) -> dict[str, Any]:
    entries = parameter if isinstance(parameter, dict) else {}
    return {key: entry for key, entry in entries.items() if key not in _VALUE_KEYS}


def _settle_columns(parameters: dict[str, Any], system: System) -> dict[str, Any]:
    """Take out the values that a column replaces, and those that replace one; return the latter."""
    layers, overriding = system.model.layers, {}
    for roster in system.space.rosters:
        for name in [column for column in roster.columns if column in parameters]:
            parameter = parameters.pop(name)
            if layers.parameter_depth.get(name, 0) >= layers.key_depth[roster.key]:
                overriding[name] = parameter
            elif described := _description(parameter):
                parameters[name] = described
    return overriding


def _key(text: Text) -> tuple[str, int | None, str]:
    return text.where.file, text.where.line, text.strip("“”‘’")


def _copy_data(models: Iterable[Model], folder: Path) -> dict[Any, str]:
    """The new path for each that the models name."""
    copies: dict[Path, str] = {}
    paths = {}
    for text in (text for model in models for text in model.data_files()):
        source = text.path.resolve()
        if source not in copies:
            names = (f"{DATA}/{f'{k}/' if k > 1 else ''}{source.name}" for k in count(1))
            taken = {name.casefold() for name in copies.values()}
            copies[source] = next(name for name in names if name.casefold() not in taken)
            target = (folder / copies[source]).parent
            for file in with_companions(source):
                target.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target / file.name)
        paths[_key(text)] = copies[source]
    return paths


def _repointed(value: Any, paths: Mapping[Any, str]) -> Any:
    if isinstance(value, dict):
        return {key: _repointed(entry, paths) for key, entry in value.items()}
    if isinstance(value, list):
        return [_repointed(item, paths) for item in value]
    return paths.get(_key(value), value)


def _dump(study: Mapping[str, Any], path: Path) -> None:
    yaml = YAML(pure=True)
    yaml.width = 1_000_000  # a folded formula is harder to read and to edit
    yaml.indent(mapping=2, sequence=4, offset=2)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("# Written by `endemia fit`. The estimates' intervals are in fit.json.\n")
        yaml.dump({key: study[key] for key in StudyFile.model_fields if key in study}, file)
