"""Global sensitivity: Sobol indices and partial rank correlations, from one set of runs."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from endemia import limits
from endemia.engine.system import System
from endemia.errors import EndemiaError, warn
from endemia.experiments.batches import Workers
from endemia.experiments.outcomes import Outcome
from endemia.experiments.sweep import sweep
from endemia.expressions.graph import Array

MEASURES = ("prcc", "first_order", "total_order")
_Z = 1.959964  # for 95% intervals


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Each of `indices` has the shape (outcomes, parameters, 3): the value, low and high."""

    ranges: Mapping[str, tuple[float, float]]
    outcomes: tuple[str, ...]
    indices: Mapping[str, Array]
    runs: int
    caveats: Sequence[str] = ()  # of R0


def partial_rank_correlations(inputs: Array, outcome: Array) -> Array:
    """After Marino, Hogue, Ray and Kirschner (2008), with intervals by Fisher's z."""
    from scipy.stats import rankdata

    count, size = inputs.shape
    ranks = rankdata(np.column_stack([inputs, outcome]), axis=0)
    # The ridge matters only where the outcome is a monotone function of one input.
    precision = np.linalg.inv(np.corrcoef(ranks.T) + 1e-12 * np.eye(size + 1))
    value = -precision[:-1, -1] / np.sqrt(np.diag(precision)[:-1] * precision[-1, -1])
    centre, spread = np.arctanh(value.clip(-1 + 1e-15, 1 - 1e-15)), _Z / np.sqrt(count - size - 2)
    return np.column_stack([value, np.tanh(centre - spread), np.tanh(centre + spread)])


def sensitivity(
    system: System,
    ranges: Mapping[str, tuple[float, float]],
    outcomes: Sequence[Outcome],
    samples: int,
    seed: int,
    rtol: float | None,
    workers: Workers,
) -> Sensitivity:
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    size = len(ranges)
    least = size + 8
    if samples < least:
        raise EndemiaError("option", f"{size} parameters need at least {least} samples")
    limits.MEMBERS.check(samples * (size + 2), remedy="Ask for fewer samples.")
    problem = {"num_vars": size, "names": list(ranges), "bounds": list(map(list, ranges.values()))}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        points = sample(problem, samples, calc_second_order=False, seed=seed)
    swept = sweep(system, dict(zip(ranges, points.T, strict=True)), outcomes, rtol, workers)

    # Saltelli's (2010) design: each sample is two independent points and `size` hybrids between.
    independent = points.reshape(samples, size + 2, size)[:, [0, -1]]
    indices = {measure: np.full((len(outcomes), size, 3), np.nan) for measure in MEASURES}
    for k, (name, values) in enumerate(swept.values.items()):
        grouped = values.reshape(samples, size + 2)
        whole = np.isfinite(grouped).all(axis=1)
        kept = grouped[whole]
        if len(kept) < least or np.ptp(kept[:, [0, -1]]) <= 1e-9 * np.abs(kept).max():
            message = f"{name} does not vary over these ranges, or too few runs give it"
            warn("assumption", message, None, "It has no indices.")
            continue
        inputs = independent[whole].reshape(-1, size)
        indices["prcc"][k] = partial_rank_correlations(inputs, kept[:, [0, -1]].ravel())
        sobol = analyze(problem, kept.ravel(), False, num_resamples=200, seed=seed + 1)
        for measure, key in (("first_order", "S1"), ("total_order", "ST")):
            indices[measure][k] = sobol[key][:, None] + sobol[f"{key}_conf"][:, None] * [0, -1, 1]
    return Sensitivity(ranges, tuple(swept.values), indices, len(points), swept.caveats)
