"""For each parameter, the value nearest its own at which R0 = 1, with the others unchanged."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.rates import Setting
from endemia.analysis.invasion.assumptions import negative_flows, slightly_infected
from endemia.analysis.invasion.generation import reproduction_numbers
from endemia.expressions.graph import Array

_DECADES = np.r_[np.arange(1, 5) / 4, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 13, 16]
_GRID = np.log(10) * np.r_[-_DECADES[::-1], 0, _DECADES]
_CLOSE = 1e-9  # to 1
_MOST_EDGES = 4  # that are looked into at once; where states are hard to find, they multiply


def admissible_R0(free: DiseaseFree, setting: Setting, anew: bool) -> tuple[Array, Array]:
    """R0 and its state; R0 is NaN where a flow turns negative, as when a share passes 1."""
    dynamics = free.dynamics
    state = free.at(setting, anew=anew)
    already, now = (
        negative_flows(dynamics, dynamics.flows(slightly_infected(dynamics, x), own))
        for x, own in ((free.state, dynamics.base), (state, setting))
    )
    state = np.where((now & ~already).any(axis=0), np.nan, state)
    return reproduction_numbers(dynamics, state, setting), state


def scan(free: DiseaseFree, names: Sequence[str], deadline: float) -> dict[str, float | None]:
    """For small systems: over 32 decades at once, then ever closer around each change.

    Those that are unfinished at `deadline`, by the thread's own time, are left out.
    """
    dynamics, own = free.dynamics, free.dynamics.adjustable.inputs
    points = {name: np.zeros((2, 0)) for name in names}  # logarithms of the factor and of R0
    wanted = dict.fromkeys(names, _GRID)
    for turn in range(12):
        # Parameters that are 0 go one by one, as each may change what is conserved.
        for batch in [[n for n in wanted if own[n]], *([n] for n in wanted if not own[n])]:
            if which := [name for name in batch for _ in wanted[name]]:
                values = np.concatenate([(own[n] or 1.0) * np.exp(wanted[n]) for n in batch])
                setting = dynamics.varying(which, values)
                found = np.log(admissible_R0(free, setting, not own[batch[0]])[0] + 1e-300)
                for name in batch:
                    more = np.c_[points[name], [wanted[name], found[np.array(which) == name]]]
                    points[name] = more[:, np.argsort(more[0])]
        origins = {name: 0 if own[name] else -40 for name in wanted}
        edges = _MOST_EDGES * (turn < 4)  # four rounds narrow any true edge enough
        steps = {n: _next(points[n][0], points[n][1], origins[n], edges) for n in wanted}
        wanted = {name: at for name, at in steps.items() if len(at)}
        if not wanted:
            break
        if time.thread_time() > deadline:
            points = {name: seen for name, seen in points.items() if name not in wanted}
            break
    result: dict[str, float | None] = dict.fromkeys(points)
    for name, (at, level) in points.items():
        k = _crossing(at, level, 0 if own[name] else -40)
        if k is not None and np.abs(level[k : k + 2]).min() < 1e-6:  # else R0 jumps across 1
            result[name] = float((own[name] or 1.0) * np.exp(_secant(at, level, k)))
    return result


def _crossing(at: Array, level: Array, origin: float) -> int | None:
    crossings = np.flatnonzero((level[:-1] * level[1:] <= 0) & (level[:-1] != level[1:]))
    middles = (at[crossings] + at[crossings + 1]) / 2
    return int(crossings[np.argmin(np.abs(middles - origin))]) if len(crossings) else None


def _secant(at: Array, level: Array, k: int) -> float:
    return float(at[k] - level[k] * (at[k + 1] - at[k]) / (level[k + 1] - level[k]))


def _next(at: Array, level: Array, origin: float, most_edges: int) -> Array:
    """Where to look next: around the nearest crossing, else at the edges of what is admissible."""
    if (k := _crossing(at, level, origin)) is not None:
        if np.abs(level[k : k + 2]).min() < _CLOSE or at[k + 1] - at[k] < 1e-14:
            return np.zeros(0)
        guess, width = _secant(at, level, k), at[k + 1] - at[k]
        around = guess + width * np.outer([-1, 1], [1e-5, 1e-3, 0.03]).ravel()
        tried = np.r_[guess, around, np.linspace(at[k], at[k + 1], 8)]
        return tried[(tried > at[k]) & (tried < at[k + 1])]
    edges = (np.isnan(level[:-1]) != np.isnan(level[1:])) & (np.diff(at) > 1e-4)
    edges &= np.abs(at[:-1]) < np.log(1e8)
    nearest = sorted(np.flatnonzero(edges), key=lambda k: abs(at[k] - origin))[:most_edges]
    parts = [np.linspace(at[k], at[k + 1], 18)[1:-1] for k in nearest]
    return np.concatenate([np.zeros(0), *parts])


def search(
    R0_at: Callable[[float], float], own: float, R0: float, slope: float, deadline: float
) -> float | None:
    """For costly systems: secant steps in logarithms, the way that the elasticity `slope` points.

    Raises TimeoutError after `deadline`, by the thread's own time.
    """
    if own and not abs(slope) > 1e-7:
        return None
    near, level = (0.0 if own else np.log(1e-12)), np.log(R0)
    far: tuple[float, float] | None = None  # beyond the crossing, or beyond what is admissible
    step = float(np.clip(-level / slope, -7, 7)) if own else 7.0
    for turn in range(60):
        if time.thread_time() > deadline:
            raise TimeoutError
        if far:
            share = level / (level - far[1]) if abs(far[1]) < 50 and turn % 4 != 3 else 0.5
            step = share * (far[0] - near)
            if abs(far[0] - near) < (1e-3 if np.isnan(far[1]) else 1e-12):
                return None
        value = (own or 1.0) * np.exp(near + step)
        found = np.log(R0_at(value) + 1e-300)
        if abs(found) < 100 * _CLOSE:
            return float(value)
        if not found * level > 0:
            far = near + step, found
            continue
        gain, near, level = abs(level) - abs(found), near + step, found
        if not far and (abs(near) > 37 or (own and gain < 1e-4 * abs(level) * abs(step))):
            return None
        step = float(np.clip(1.05 * step * abs(level) / gain, -7, 7)) if gain > 0 else step
    return None
