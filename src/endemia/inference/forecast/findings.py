"""What a forecast has found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from endemia.expressions.graph import Array
from endemia.inference.notes import Caution

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
FORECASTERS = ("forecast", "model", "no_change", "same_season")
REFERENCES = {
    "score": "Bracher and others (2021), PLOS Computational Biology 17, e1008618",
    "filter": "Evensen (2003), Ocean Dynamics 53, 343-367",
    "widths": "Romano, Patterson and Candès (2019), Advances in Neural Information Processing"
    " Systems 32",
}


def level(share: float) -> int:
    """Its position among the levels."""
    return int(np.abs(LEVELS - share).argmin())


def interval_score(quantiles: Array, outcomes: Array, levels: Array = LEVELS) -> Array:
    """The weighted interval score; the last axis holds the quantiles."""
    errors = outcomes[..., None] - quantiles
    return 2 * (errors * (levels - (errors < 0))).mean(axis=-1)


@dataclass(frozen=True)
class Target:
    """One observed name in one place and group."""

    name: str
    place: str | None
    group: str | None

    @property
    def location(self) -> str:
        return self.place or "all"

    @property
    def label(self) -> str:
        return f"{self.name}[{self.group}]" if self.group else self.name


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecasts from one origin. Quantiles have the shape (targets, ahead, levels)."""

    origin: str
    targets: Sequence[Target]
    times: Array  # at which the periods end, first those of the data and then those ahead
    dates: Sequence[str]  # their last days; in a study without dates, the times
    data: Array  # (targets, periods with data)
    tested: Array  # likewise, in a survey; else 1
    quantiles: Array
    model: Array  # before any blend
    no_change: Array
    same_season: Array  # NaN where there are too few earlier years
    scenarios: Mapping[str, Array]
    weights: Mapping[str, Array]  # of a blend, for each observed name: (ahead, 3)
    channel: Array  # the quartiles of earlier years: (targets, periods, 3)
    threshold: Array  # for each target, or NaN
    above_channel: Array  # the chance: (targets, ahead)
    above_threshold: Array
    tried: int  # the earlier forecasts whose errors have set the widths
    calendar: Array  # its factor on the model's reports: (targets, ahead)

    @property
    def ahead(self) -> int:
        return self.quantiles.shape[1]

    def usual_calendar(self) -> dict[str, Array]:
        """For each observed name, the median over its places and groups."""
        names = np.array([target.name for target in self.targets])
        return {str(k): np.median(self.calendar[names == k], axis=0) for k in dict.fromkeys(names)}


@dataclass(frozen=True, eq=False)
class Backtest:
    outlooks: Sequence[Outlook]
    targets: Sequence[Target]
    scores: Mapping[str, Array]  # by forecaster: (targets, origins, ahead); NaN where there is none
    inside: Mapping[int, Array]  # likewise, 1 if the outcome lay in the 50% or 90% interval

    def summary(self, targets: Any = slice(None), ahead: Any = slice(None)) -> dict[str, float]:
        """The mean score, the coverage, and ratios of scores where both made a forecast."""
        scores = {name: values[targets][..., ahead] for name, values in self.scores.items()}
        known = ~np.isnan(scores["forecast"])
        found: dict[str, float] = {"forecasts": int(known.sum())}
        with np.errstate(all="ignore"):
            found["wis"] = float(scores["forecast"][known].sum() / known.sum())
            for prefix, own in (("", "forecast"), ("model_", "model")):
                for other in FORECASTERS[2:]:
                    both = known & ~np.isnan(scores[other])
                    ratio = scores[own][both].sum() / scores[other][both].sum()
                    found[f"{prefix}over_{other}"] = float(ratio if ratio < np.inf else np.nan)
            for width, inside in self.inside.items():
                found[f"coverage_{width}"] = float(
                    inside[targets][..., ahead][known].sum() / known.sum()
                )
        return found

    def by_name(self) -> dict[str, list[int]]:
        """Scores of unlike things cannot be added up."""
        names = [target.name for target in self.targets]
        return {name: [k for k, own in enumerate(names) if own == name] for name in names}


@dataclass(frozen=True, eq=False)
class Forecast:
    """`outlooks` has one for each origin, from the earliest on."""

    title: str
    method: str  # "filter" if anything drifts, else "fit"
    outlooks: Sequence[Outlook]
    backtest: Backtest | None
    warnings: Sequence[Caution]
    seed: int
    suggested: int  # origins for a back-test, that the data allow

    @property
    def levels(self) -> Array:
        return LEVELS.copy()

    @property
    def latest(self) -> Outlook:
        return self.outlooks[-1]

    def table(self, scenario: str = "base") -> dict[str, Array]:
        """The columns of forecast.csv, which for base has the back-test's forecasts too."""
        earlier = self.backtest.outlooks if self.backtest and scenario == "base" else ()
        distinct = {one.origin: one for one in (*earlier, *self.outlooks)}.values()
        parts = [
            dict(_columns(one, scenario)) for one in sorted(distinct, key=lambda o: o.times[-1])
        ]
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _columns(outlook: Outlook, scenario: str) -> Iterator[tuple[str, Array]]:
    values = outlook.quantiles if scenario == "base" else outlook.scenarios[scenario]
    target, ahead, share = np.indices(values.shape).reshape(3, -1)
    yield "origin_date", np.full(values.size, outlook.origin, object)
    yield "location", np.array([one.location for one in outlook.targets], object)[target]
    yield "target", np.array([one.label for one in outlook.targets], object)[target]
    yield "horizon", ahead + 1
    yield "target_end_date", np.array(outlook.dates[-outlook.ahead :], object)[ahead]
    yield "output_type", np.full(values.size, "quantile", object)
    yield "output_type_id", LEVELS[share]
    yield "value", values.ravel()
