"""A forecast from end to end: its checks, its origins and its back-test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from endemia import limits, progress
from endemia.engine.system import System
from endemia.errors import EndemiaError
from endemia.inference.forecast.caveats import tell_of_assumptions
from endemia.inference.forecast.findings import (
    FORECASTERS,
    Backtest,
    Forecast,
    Outlook,
    interval_score,
    level,
)
from endemia.inference.forecast.forecaster import SETTLING, Forecaster
from endemia.inference.forecast.history import FEWEST, find_periods, quietly
from endemia.inference.forecast.patterns import FIRST_DAYS
from endemia.inference.forecast.posing import (
    Origin,
    Posed,
    pose_scenario,
    pose_until,
    unknown_series,
)
from endemia.inference.problem.unknowns import fit_section

_SUGGESTED = 20  # origins of a back-test


@dataclass(frozen=True)
class Request:
    ahead: int
    origins: Sequence[Origin]
    backtest: int = 0
    seed: int = 0


def forecast(base: System, others: Sequence[System], request: Request, title: str) -> Forecast:
    _check(base, request)
    outlooks, backtest = [], None
    origins = sorted(request.origins, key=lambda origin: origin.known)
    with np.errstate(all="ignore"):
        for origin in origins:
            posed = pose_until(base, find_periods(base, origin.known, request.ahead))
            tell_of_assumptions(base, posed, origin)
            pasts = _backtest_origins(posed, request.backtest) if origin is origins[-1] else []
            values = (len(origins) + len(pasts)) * len(posed.history.source) * request.ahead
            limits.FORECAST_VALUES.check(values, None, "Use fewer origins, or fewer periods ahead.")
            # With a series, each origin has its own idea of the times after it.
            together = bool(posed.drifts) and not unknown_series(base.model)
            # And the filter reads its first days together, so an origin among them is read anew.
            together &= min(pasts, default=FIRST_DAYS) >= FIRST_DAYS
            scenarios = {one.model.scenario: pose_scenario(posed, base, one) for one in others}
            with progress.task("Forecasting") as report:
                maker = Forecaster(base, posed, scenarios, pasts * together, request.seed, report)
                outlook = maker.outlook(posed.history.periods.past)
            outlooks.append(replace(outlook, origin=origin.label or outlook.origin))
        if pasts:
            with progress.task("Forecasting from earlier origins") as report:
                earlier = []
                for past in pasts:
                    with quietly():
                        earlier.append((maker if together else maker.again(past)).outlook(past))
                    report(len(earlier) / len(pasts))
            backtest = _score(earlier, outlooks[-1])
    method = "filter" if posed.drifts else "fit"
    suggested = max(n for n in range(_SUGGESTED + 1) if n <= len(_possible_origins(posed, n)))
    return Forecast(title, method, outlooks, backtest, maker.cautions, request.seed, suggested)


def _check(base: System, request: Request) -> None:
    file, section = base.model.file, fit_section(base.model)
    limits.AHEAD.check(request.ahead)
    limits.ORIGINS.check(len(request.origins) + request.backtest)
    drifts = any(entry.drift for entry in section.estimate.values())
    seasonal = bool(file.forecast and file.forecast.seasonal)
    faults = [
        (base.space.mesh, "map", "a forecast needs too many runs for a map", "Use places."),
        (section.method != "ode", "fit", f"a forecast cannot use `method: {section.method}`",
         "Remove it, and let a parameter drift to allow for chance."),
        (drifts and base.triggers, "events", "a forecast cannot follow both drift and triggers",
         "Give the event its times, or move it to a scenario."),
        (seasonal and not drifts, "forecast", "`seasonal` is for what drifts, and nothing does",
         "Add `drift: {every: 7}` to an estimate."),
        (seasonal and not base.model.clock.season, "forecast", "`seasonal` needs a year's length",
         "Under `time`, give `unit: day`, week or month, or else `period`."),
    ]  # fmt: skip
    for found, key, message, remedy in faults:
        if found:
            raise EndemiaError("method", message, file.at(key), remedy)


def _possible_origins(posed: Posed, count: int) -> range:
    """Those whose outcomes are complete; the very first ones only if `count` needs them."""
    periods, settings = posed.history.periods, posed.system.model.file.forecast
    last = periods.past - periods.ahead - len(settings.complete if settings else ())
    filled = np.cumsum(~np.isnan(posed.history.values[:, posed.history.source == 0]).all(axis=1))
    first = int(np.searchsorted(filled, max(FEWEST, min(SETTLING, last - count + 1)))) + 1
    return range(first, last + 1)


def _backtest_origins(posed: Posed, count: int) -> list[int]:
    """The latest. They overlap only if the data are too short."""
    if count > len(possible := _possible_origins(posed, count)):
        message = f"the data allow a back-test from {len(possible)} origins, not {count}"
        raise EndemiaError(
            "option", message, None, "Ask for fewer origins, or fewer periods ahead."
        )
    apart = (len(possible) - 1) // max(2 * count - 2, 1)
    stride = max(min(posed.history.periods.ahead, apart), 1)
    return sorted(possible[::-stride][:count])


def _score(earlier: Sequence[Outlook], latest: Outlook) -> Backtest:
    shape = len(latest.targets), len(earlier), latest.ahead
    scores = {name: np.full(shape, np.nan) for name in FORECASTERS}
    inside = {width: np.full(shape, np.nan) for width in (50, 90)}
    row_of = {target: k for k, target in enumerate(latest.targets)}
    for k, one in enumerate(earlier):
        rows, past = [row_of[target] for target in one.targets], one.data.shape[1]
        outcomes = latest.data[rows, past : past + one.ahead]
        outcomes *= one.tested[:, -1:] / latest.tested[rows, past : past + one.ahead]
        outcomes[np.isnan(one.data).all(axis=1)] = np.nan
        made = one.quantiles, one.model, one.no_change, one.same_season
        for name, quantiles in zip(FORECASTERS, made, strict=True):
            scores[name][rows, k] = interval_score(quantiles, outcomes)
        for width, flags in inside.items():
            low, high = (one.quantiles[..., level(0.5 + side * width / 200)] for side in (-1, 1))
            flags[rows, k] = (low <= outcomes) & (outcomes <= high)
    return Backtest(earlier, latest.targets, scores, inside)
