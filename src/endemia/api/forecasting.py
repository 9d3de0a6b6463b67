"""The verb `forecast`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from warnings import catch_warnings

from endemia.api import options
from endemia.api.running import Files, distinct
from endemia.api.scenarios import Chosen, Scenarios, Values, show_receipts
from endemia.engine.system import System
from endemia.errors import EndemiaError, EndemiaWarning, Where, collect_warnings, warn
from endemia.inference.forecast import forecasting
from endemia.inference.forecast.findings import Forecast
from endemia.inference.forecast.posing import Origin, check_scenario
from endemia.inputs.dates.days import parse_date
from endemia.inputs.receipts import collect_receipts
from endemia.outputs.files.folder import publishing
from endemia.outputs.files.forecast import write_forecast
from endemia.study.clock import Clock, number
from endemia.study.document import Text
from endemia.study.model import BASE
from endemia.study.provenance import receipts_of, with_receipts

Moment = date | str | float


def forecast(
    study: Scenarios,
    ahead: int,
    origin: Moment | Sequence[Moment] | None,
    backtest: int | None,
    scenario: Chosen,
    values: Values | None,
    seed: int,
    files: Files,
) -> Forecast:
    options.check_counts(ahead=ahead or 0, backtest=backtest)
    folder, base = options.output_folder(files.out, "forecast"), _system(study, BASE, values)
    moments = origin if isinstance(origin, list | tuple) else [] if origin is None else [origin]
    origins = list(dict.fromkeys(_origin(base.model.clock, one) for one in moments))
    request = forecasting.Request(
        int(ahead), origins or [Origin()], int(backtest or 0), options.settle_seed(seed)
    )
    with collect_warnings() as of_input, collect_receipts() as read:
        others = list(_scenarios(study, base, scenario, values))
        found = forecasting.forecast(
            base, others, request, str(base.model.file.title or study.name)
        )
    model = with_receipts(base.model, [*receipts_of(base.model), *read])
    show_receipts([model])
    told = distinct([*filter(_applies, study.warnings([BASE], values)), *of_input])
    with collect_warnings() as of_fit:
        for caution in found.warnings:
            warn(caution.code, str(caution))
    if folder:
        with publishing(folder, "forecast") as draft:
            write_forecast(found, [model, *(one.model for one in others)], [*told, *of_fit], draft)
            if files.report or files.figures:
                from endemia.api.reporting import write_forecast_documents

                how = files.report, files.lang, files.figures
                write_forecast_documents(found, replace(base, model=model), told, draft, *how)
    return found


def _applies(warning: EndemiaWarning) -> bool:
    """A forecast runs on beyond `time.end`."""
    return not warning.message.endswith("acts only in a forecast")


def _system(study: Scenarios, name: str, values: Values | None) -> System:
    with collect_warnings.apart(), collect_warnings() as told, catch_warnings(action="ignore"):
        system = study.system(name, values)
    for one in filter(_applies, told):
        warn(one.code, one.message, one.where, one.remedy)
    return system


def _origin(clock: Clock, moment: object) -> Origin:
    """A date takes in the whole of that day."""
    written = str(moment.date() if isinstance(moment, datetime) else moment)
    text, calendar = Text.at(written, Where(f"--origin {written}")), clock.calendar
    day = parse_date(text, text.where, clock.date_order)
    if calendar.dated and not day:
        raise EndemiaError(
            "option", f"the origin {text} is no date", None, "Write it as 2025-03-15."
        )
    if day:
        end = calendar.time(min(day, date(9998, 1, 1)) + timedelta(1), text.where)
        return Origin(end, str(day))
    t = number(clock.moment(text))
    return Origin(t + 1e-9 * max(abs(t), 1), f"{t:.10g}")


def _scenarios(
    study: Scenarios, base: System, chosen: Chosen, values: Values | None
) -> Iterator[System]:
    """One that cannot go on from base is left out, unless it was asked for."""
    for name in (name for name in study.chosen(chosen) if name != BASE):
        system = _system(study, name, values)
        try:
            check_scenario(base, system)
        except EndemiaError as error:
            if chosen:
                raise
            warn("assumption", f"{error.message}, and is left out", error.where, error.remedy)
        else:
            yield system
