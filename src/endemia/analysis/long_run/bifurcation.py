"""The direction of the bifurcation at R0 = 1 (Castillo-Chavez and Song, 2004)."""

from dataclasses import dataclass

import numpy as np

from endemia.analysis.dynamics.conserved import find_conserved
from endemia.analysis.dynamics.disease_free import DENSE
from endemia.analysis.dynamics.steady import Tangent
from endemia.analysis.findings.results import Bifurcation
from endemia.analysis.invasion.generation import Generation
from endemia.analysis.long_run.equilibria import Equilibria
from endemia.expressions.graph import Array


@dataclass(frozen=True, eq=False)
class Onset:
    """Where the endemic branch leaves the disease-free one, and along which `direction`."""

    finding: Bifurcation
    state: Array
    direction: Array
    reach: float  # how far along it the uninfected change by about their own size
    tied: bool  # the zero eigenvalue is not simple, so other branches leave there too


def find_onset(equilibria: Equilibria, name: str, critical: float) -> Onset | None:
    """`critical` is the input of `name` at which R0 = 1. None if no endemic states branch off."""
    free, dynamics, layout = equilibria.free, equilibria.dynamics, equilibria.layout
    infected, anew = layout.infected, not dynamics.adjustable.inputs[name]
    setting = dynamics.setting({name: np.array([critical])})
    state = free.at(setting, anew=anew)
    generation = Generation.at(dynamics, state, setting)
    left, right = generation.vectors
    right = right / right.sum()
    left = left / (left @ right)

    # The uninfected part of the null vector keeps their rates at 0 and the totals as they are.
    totals, w = equilibria.totals, np.zeros_like(state)
    w[infected, 0] = right
    pushed = dynamics.rates.sparse(state, setting) @ w
    if anew:
        totals = find_conserved(dynamics, setting, state, layout.free)
    elif equilibria.continuum:
        gross = abs(free.totals.weights) @ (dynamics.rates.sparse(state, setting).magnitude @ w)
        if (np.abs(free.totals.weights @ pushed) > 1e-7 * gross).any():
            return None
    tangent = Tangent(dynamics, state, setting, totals)
    shift = 1e-15 * tangent.speed
    w += tangent.solve(shift, pushed, -(totals.weights @ w), layout.healthy[:, None])
    if not np.isfinite(w).all():
        return None
    sizes = np.where(state > 0, state, layout.scale(state))
    reach = float(1 / np.abs(w / sizes).max())

    w[np.abs(w / sizes) * reach < 1e-20] = 0  # as for a rival strain

    def slope(along: float) -> float:
        return float(left @ (dynamics.rates.sparse(state + along * w, setting) @ w)[infected, 0])

    # One-sided differences of the exact Jacobian, since a negative infection may have no rate.
    steps, at_rest = reach * 10.0 ** -np.arange(2, 11), slope(0)
    estimates = np.array([(4 * slope(h) - slope(2 * h) - 3 * at_rest) / (2 * h) for h in steps])
    gross = left @ (generation.V.magnitude @ right)
    errors = np.abs(np.diff(estimates)) + 1e-15 * gross / steps[1:]
    best = int(np.argmin(errors / np.maximum(np.abs(estimates[1:]), 1e-300)))
    a = float(estimates[best + 1])

    def growth(factor: float) -> float:
        beside = dynamics.setting({name: np.array([critical * factor])})
        own = Generation.at(dynamics, free.at(beside, anew=anew), beside)
        return float(left @ (own.F @ right - own.V @ right))

    value = critical * dynamics.adjustable.unit(name)
    b = (growth(1 + 1e-5) - growth(1 - 1e-5)) / (2e-5 * value)
    if abs(a) > 10 * errors[best] and b:
        finding = Bifurcation("backward" if a > 0 else "forward", name, value, a, b)
    else:
        finding = Bifurcation(None, name, value, 0.0 if np.isfinite(a) else a, b)
    tied = len(infected) <= DENSE and (abs(np.linalg.eigvals(generation.K) - 1) < 1e-6).sum() > 1
    return Onset(finding, state[:, 0], w[:, 0], reach, bool(tied))
