"""What a scenario averts against `base`, where the two can be compared at all."""

import math
from dataclasses import dataclass

import numpy as np

from endemia.engine.solution import Solution
from endemia.expressions.graph import upstream
from endemia.outputs.figures.quantities import Quantity, population_of
from endemia.outputs.language import phrase
from endemia.outputs.run import discount_of, group_names, place_names

_SAME_SIZE = 0.01  # seeding an outbreak or refining a mesh changes the population by less


def difference(before: float, after: float) -> float:
    """To the last digit that the two are shown with, as further ones are the solver's error."""
    size = max(abs(before), abs(after))
    return round(before - after, max(0, 3 - math.floor(math.log10(size)))) if size else 0.0


@dataclass(frozen=True)
class Averted:
    """Running totals at `time`; of stochastic runs, their means."""

    time: float
    base: float
    scenario: float
    margin: float | None  # half the 95% interval of the difference in means

    @property
    def amount(self) -> float:
        return difference(self.base, self.scenario)

    @property
    def share(self) -> float:
        return self.amount / abs(self.base) if self.base else np.nan


def common_rows(base: Solution, other: Solution) -> tuple[int, int]:
    """The rows of the last output time that both have."""
    _, ours, theirs = np.intersect1d(base.times, other.times, return_indices=True)
    return (int(ours[-1]), int(theirs[-1])) if len(ours) else (0, 0)


def _population(solution: Solution, count: str) -> set[str]:
    """Of a running sum, all that are connected to what it adds up."""
    system = solution.system
    used = set(upstream([system.sums[count]])) if count in system.sums else set()
    names = [count, *(stock.name for stock in system.stocks if stock.node in used)]
    return {member for name in set(names) for member in population_of(system.model, name)}


def obstacle(base: Solution, other: Solution, count: Quantity) -> str | None:
    """Why a difference in this count would not be one of like with like."""
    if not (count.within(base) and count.within(other)):
        return phrase("only one of the two has this count")
    clocks = [(s.system.model.clock.calendar, s.times[0]) for s in (base, other)]
    if clocks[0] != clocks[1]:
        return phrase("it has another start or time unit")
    if not common_rows(base, other)[0]:
        return phrase("the two share no output time")
    for names in (place_names, group_names):
        ours, theirs = names(base), names(other)
        if ours and theirs and set(ours) != set(theirs):
            return phrase("it covers other places or groups")
    discounts = (discount_of(s.system.model, count.key) for s in (base, other))
    if len({rate and rate.text for rate in discounts}) > 1:
        return phrase("it has another discount")
    sizes = [
        sum(s.values[name][0, 0].sum() for name in _population(s, count.key)) for s in (base, other)
    ]
    if abs(sizes[0] - sizes[1]) > _SAME_SIZE * max(sizes):
        return phrase("it starts from a population of another size")
    return None


def averted(base: Solution, other: Solution, count: Quantity) -> Averted:
    ours, theirs = common_rows(base, other)
    before, after = count.total(base)[:, ours], count.total(other)[:, theirs]
    margin = None
    if (runs := len(before)) > 1:
        from scipy.special import stdtrit

        # Scenarios share their seed, so runs are independent as pairs.
        margin = float(stdtrit(runs - 1, 0.975) * np.std(before - after, ddof=1) / np.sqrt(runs))
    return Averted(float(base.times[ours]), float(before.mean()), float(after.mean()), margin)
