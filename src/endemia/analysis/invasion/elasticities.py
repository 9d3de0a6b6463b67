"""Elasticities of R0 and of the endemic state, with the steady states following the parameters."""

from collections.abc import Sequence

import numpy as np

from endemia.analysis.dynamics.conserved import Conserved
from endemia.analysis.dynamics.disease_free import DiseaseFree
from endemia.analysis.dynamics.rates import Dynamics, Setting
from endemia.analysis.dynamics.steady import newton
from endemia.analysis.invasion.generation import Generation, reproduction_numbers
from endemia.expressions.graph import Array

STEP = 2e-5  # in the logarithm of a parameter, for central differences


def either_side(dynamics: Dynamics, names: Sequence[str], step: float = STEP) -> Setting:
    """Two members per name: a step up, then a step down."""
    own = np.repeat([dynamics.adjustable.inputs[name] for name in names], 2)
    factors = np.tile(np.exp([step, -step]), len(names))
    return dynamics.varying([name for name in names for _ in range(2)], own * factors)


def log_slope(pair: Array, centre: Array | float, step: float = STEP) -> Array:
    """From values a step up and down along the last axis; one-sided if only one is defined."""
    up, down = (np.log(pair[..., k] / centre) / step for k in range(2))
    slope = np.where(np.isnan(up), -down, np.where(np.isnan(down), up, (up - down) / 2))
    return slope.round(9) + 0.0  # the digits beyond are round-off


def elasticities(free: DiseaseFree, generation: Generation) -> dict[str, float]:
    dynamics = free.dynamics
    names = list(dynamics.adjustable.inputs)
    if not names:
        return {}
    if dynamics.small:
        setting = either_side(dynamics, names)
        values = reproduction_numbers(dynamics, free.at(setting, near=True), setting)
        slopes = log_slope(values.reshape(-1, 2), generation.radius)
        return dict(zip(names, map(float, slopes), strict=True))
    left, right = generation.vectors

    def quotient(own: Generation) -> float:
        # First-order perturbation theory: the eigenvectors need not be found again.
        return float(left @ (own.F @ right) / (left @ (own.V @ right)))

    def beside(name: str, step: float) -> float:
        setting = dynamics.setting({name: dynamics.adjustable.inputs[name] * np.exp([step])})
        state = free.at(setting, near=True)
        return quotient(Generation.at(dynamics, state, setting)) + 0 * state.sum()

    centre = quotient(generation)
    pairs = {name: np.array([beside(name, STEP), beside(name, -STEP)]) for name in names}
    return {name: float(log_slope(pair, centre)) for name, pair in pairs.items()}


def unbalancing(dynamics: Dynamics, totals: Conserved, near: Array) -> list[str]:
    """Parameters, such as a birth rate that equals the death rate, on which a total rests."""
    if not len(totals):
        return []
    probe, found = dynamics.probe(near, totals.free, seed=8), []
    before = dynamics.rates(probe, dynamics.base)
    for name, value in dynamics.adjustable.inputs.items():
        after = dynamics.rates(probe, dynamics.setting({name: np.array([0.9 * value])}))
        gross = totals.sizes @ (np.abs(after) + np.abs(before))
        if (np.abs(totals.weights @ (after - before)) > 1e-10 * gross).any():
            found.append(name)
    return found


def endemic_elasticities(
    dynamics: Dynamics, totals: Conserved, state: Array
) -> dict[str, dict[str, float | None]]:
    """Of each compartment's total; None where it is 0, or the equilibrium does not persist."""
    layout = dynamics.layout
    centre, broken = layout.totals(state), unbalancing(dynamics, totals, state[:, None])

    def beside(setting: Setting) -> Array:
        guess = np.repeat(state[:, None], setting.count, axis=1)
        return newton(dynamics, guess, setting, totals, setting.initial)

    found: dict[str, dict[str, float | None]] = {}
    for name in dynamics.adjustable.inputs:
        pair = either_side(dynamics, [name])
        members = [pair] if dynamics.small else [pair.take([0]), pair.take([1])]
        moved = layout.totals(np.hstack([beside(member) for member in members]))
        slopes = {key: float(log_slope(moved[key], value)) for key, value in centre.items()}
        found[name] = {
            key: slope if np.isfinite(slope) and name not in broken else None
            for key, slope in slopes.items()
        }
    return found
