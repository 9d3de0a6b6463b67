"""What the reader of a forecast must be told: of its assumptions, and of the latest data."""

import math

import numpy as np

from endemia.engine.system import System
from endemia.errors import warn
from endemia.inference.forecast.filtering import Knowledge
from endemia.inference.forecast.following import Follower
from endemia.inference.forecast.posing import Origin, Posed, unknown_series
from endemia.study.clock import number

_ROUGH = 24  # periods
_NAMED = 12  # series, in one warning


def tell_of_assumptions(base: System, posed: Posed, origin: Origin) -> None:
    file, history, clock = base.model.file, posed.history, base.model.clock
    periods, settings = history.periods, file.forecast
    for name in unknown_series(base.model):
        message = f"after the origin, '{name}' goes on as its seasonal mean"
        message += ", or as its last value if it has no whole season of rows"
        warn(
            "assumption",
            message,
            getattr(name, "where", None),
            "To suppose others, use a scenario.",
        )
    seasons = periods.past * periods.length / (clock.season or math.inf)
    if settings and settings.seasonal and seasons < 2:
        message = f"the data span {seasons:.1f} seasons, too few to learn a seasonal mean well"
        warn(
            "assumption", message, settings.at("seasonal"), "Add earlier years, or remove the key."
        )
    if posed.drifts and periods.past < _ROUGH:
        message = f"{periods.past} periods say little about the drift, so the intervals are rough"
        warn("assumption", message, file.at("fit"), "Add earlier data, if there are any.")
    if settings and settings.complete:
        message = f"the row that ends at {periods.dates[periods.past - 1]} is taken as the newest,"
        message += f" with {number(settings.complete[-1]):.0%} of its final count"
        remedy = "Change `complete` if newer rows are blank, or if this one has been revised."
        warn("assumption", message, settings.at("complete"), remedy)
    if origin.label and origin.known > periods.closes[periods.past] - periods.length / 50:
        message = f"the data end at {periods.dates[periods.past - 1]}, so the periods that are"
        message += f" forecast follow that, and not the origin {origin.label}"
        warn("reading", message, file.at("fit"), "Add the newer rows, or raise --ahead.")
    first = history.observed[0]
    if lacking := [p for k, p in enumerate(first.places or ()) if k not in history.place]:
        message = f"{len(lacking)} place(s), such as '{lacking[0]}', have no data, so no forecast"
        warn("reading", message, file.at("fit"))


def tell_of_strain(follower: Follower, known: Knowledge) -> None:
    where = follower.posed.system.model.file.at("fit")
    for name in follower.cornered(known):
        message = f"{name} has drifted to the end of its range"
        warn("identifiability", message, where, "Widen the range, if values beyond it make sense.")
    lost, targets = follower.lost(known), follower.history.targets
    sudden = follower.roused(known)
    strains = [
        (lost, "the model does not follow the latest data, so the forecast repeats the last value",
         "Check those rows, and the share that is reported."),
        (np.setdiff1d(sudden, lost),
         "the reports have lately risen far faster than usual, and the forecast may lag behind",
         "Check those rows, and forecast again when the next ones come."),
        (np.setdiff1d(follower.doubted(known), [*lost, *sudden]),
         "a recent value is far from what was expected, so the forecast may be far off",
         "If the reporting was at fault, leave those rows blank."),
    ]  # fmt: skip
    for series, what, remedy in (one for one in strains if len(one[0])):
        largest = (targets[k] for k in series[np.argsort(-known.sizes[series])][:_NAMED])
        example = "; ".join(", ".join(filter(None, [one.label, one.place])) for one in largest)
        warn("assumption", f"in {len(series)} series, such as '{example}', {what}", where, remedy)
