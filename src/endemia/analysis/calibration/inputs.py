"""Values per member, as the parts of a calibration pass them around."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from endemia.engine.lowering.build import build_system
from endemia.engine.system import System
from endemia.expressions.graph import Array
from endemia.space.layout import Space
from endemia.study.model import Model

Members = Mapping[str, Array]


def count_of(members: Members) -> int:
    return max(map(len, members.values()), default=1)


def some(members: Members, chosen: Array | Sequence[int]) -> dict[str, Array]:
    return {name: values[chosen] for name, values in members.items()}


def nudged(members: Members) -> dict[str, Array]:
    """The first member, moved so that no two rates are equal by chance and so conserve a total."""
    first = some(members, [0]).items()
    return {n: v * (1 - 1e-4 * np.sqrt(k + 2) * (v.ndim == 1)) for k, (n, v) in enumerate(first)}


def rebuilt(model: Model, space: Space, **options: Any) -> System:
    with warnings.catch_warnings(action="ignore"):  # the scenario's own system gives them
        return build_system(model, space=space, **options)
