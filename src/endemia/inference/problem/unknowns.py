"""What is estimated, and the scale from 0 to 1 on which each is searched for."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from endemia.engine.lowering.build import build_system
from endemia.engine.system import System
from endemia.errors import EndemiaError, suggest, warn
from endemia.expressions.evaluate import evaluate
from endemia.expressions.graph import UNIFORM, Array, Node
from endemia.expressions.parser import parse
from endemia.study.clock import number
from endemia.study.document import Entries, Text
from endemia.study.model import Model, amended
from endemia.study.schema import Fit


@dataclass(frozen=True)
class Unknown:
    """It is searched for in its logarithm, or evenly if it may be negative."""

    name: str
    kind: Literal["parameter", "initial", "noise"]
    low: float
    high: float
    guess: float
    label: str = ""
    unit: str = ""

    @property
    def _shift(self) -> float:
        """What gives a bound of 0 a logarithm."""
        return 0.0 if self.low else min(1e-5 * self.high, 0.01 * self.guess or math.inf)

    @property
    def log_width(self) -> float:
        return math.log(self.high + self._shift) - math.log(self.low + self._shift)

    def value(self, position: Array) -> Array:
        if self.low < 0:
            inside = self.low + position * (self.high - self.low)
        else:
            inside = self.low + (self.low + self._shift) * np.expm1(position * self.log_width)
        return np.where(position >= 1, self.high, inside)

    def position(self, value: Array | float) -> Array:
        above = np.clip(value, self.low, self.high) - self.low
        if self.low < 0:
            return above / (self.high - self.low)
        return np.minimum(np.log1p(above / (self.low + self._shift)) / self.log_width, 1.0)

    def log_prior(self, position: Array) -> Array:
        """Up to a constant: uniform in the value, or for the size of noise in its logarithm."""
        return position * (0.0 if self.low < 0 or self.kind == "noise" else self.log_width)


def fit_section(model: Model) -> Fit:
    section = model.file.fit
    if section is None:
        remedy = (
            "Add one with `data`, `observe` and `estimate`, as the example influenza-school has."
        )
        raise EndemiaError("fit", "the study has no `fit` section", None, remedy)
    for key, example in (("observe", "cases: new(infections)"), ("estimate", "beta: [0.1, 2]")):
        if not getattr(section, key):
            remedy = f"Add an entry such as `{example}`."
            raise EndemiaError("fit", f"`{key}` is empty", section.at(key), remedy)
    return section


def read_unknowns(system: System) -> tuple[Model, list[Unknown]]:
    """The unknowns, and the model with a parameter for each that only an observation names."""
    model = system.model
    file, section = model.file, fit_section(model)
    columns = [column for roster in system.space.rosters for column in roster.columns]
    known = [*file.parameters, *columns, *file.compartments]
    observed = {name for entry in section.observe.values() for name in entry.model.names()}
    bounds = {name: _bounds(name, section) for name in section.estimate}
    for name in bounds:
        if name in (*file.define, *file.count, *file.links):
            remedy = "Estimate a parameter that it depends on."
            message = f"'{name}' is computed by the study, so it cannot be estimated"
            raise EndemiaError("fit", message, name.where, remedy)
        if name not in known and (name not in observed or name in ("t", "pi")):
            remedy = suggest(name, [*known, *sorted(observed - {*file.count, *file.define})])
            raise EndemiaError("name", f"unknown name '{name}' in `estimate`", name.where, remedy)
    added: dict[str, Text] = {
        name: Text.at(repr(low / 2 + high / 2), name.where)
        for name, (low, high) in bounds.items()
        if name not in known
    }
    if added:
        top = Entries.at({"parameters": Entries.at(added, section.at())}, file.at())
        model = amended(model, top)
    written = {str(name): parse(str(name), name.where) for name in bounds}
    # It is the value before any event that is estimated.
    uneventful = replace(model, file=model.file.model_copy(update={"events": []}))
    probe = build_system(uneventful, outputs=written, space=system.space)
    return model, [_unknown(name, *bounds[name], probe) for name in bounds]


def _bounds(name: Text, section: Fit) -> tuple[float, float]:
    low, high = map(number, section.estimate[name])
    if not 1e-9 * abs(low) < high - low < 1e100 or 0 < low < 1e-100:
        remedy = "Write [low, high], with low below high. To hold it fixed, take it out of here."
        message = f"the bounds of {name} leave no usable range"
        raise EndemiaError("value", message, name.where, remedy)
    return low, high


def _unknown(name: Text, low: float, high: float, probe: System) -> Unknown:
    file, starting = probe.model.file, name in probe.initial
    node = probe.initial[name] if starting else probe.outputs[name]
    guess = float(np.clip(np.nan_to_num(_written_value(name, node, probe)), low, high))
    if starting:
        if low < 0:
            message = f"the starting value of {name} cannot be negative"
            raise EndemiaError("value", message, name.where, "Raise its lower bound to 0.")
        return Unknown(str(name), "initial", low, high, guess, file.compartments[name])
    parameter = file.parameters[name]
    if parameter.value and parameter.value.where.file.startswith("--set"):
        message = f"{name} is estimated, so the value set for it is only a first guess"
        warn("reading", message, name.where, "To hold it fixed, take it out of `estimate`.")
    label, unit = str(parameter.label or ""), str(parameter.unit or "")
    return Unknown(str(name), "parameter", low, high, guess, label, unit)


def _written_value(name: Text, node: Node, probe: System) -> float:
    """One estimate stands for every place and time, so it must not wipe out their differences."""
    changes = node.timed and name not in probe.initial
    if node.domain != UNIFORM or changes:
        how = "changes with time" if changes else "differs between places or groups"
        remedy = f"Multiply it by a new parameter where it is used, as in `factor * {name}`, and"
        if name in probe.initial:
            remedy = f'Write it with a new parameter, as in `{name}: seed * at("Beira")`, and'
        message = f"{name} {how}, and one estimate would replace all its values"
        raise EndemiaError("fit", message, name.where, f"{remedy} estimate that.")
    now = {node.graph.time: np.full((1, 1, 1), probe.model.clock.start)}
    return float(evaluate([node], now)[0].item())
