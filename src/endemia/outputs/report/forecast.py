"""The report of a forecast."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from endemia.engine.system import System
from endemia.errors import WARNINGS, EndemiaWarning
from endemia.inference.forecast.findings import REFERENCES, Backtest, Forecast, Outlook, level
from endemia.inference.notes import SENTENCES
from endemia.outputs.figures.charts import Chart, Panel, spread
from endemia.outputs.figures.forecast import ForecastCharts, moment
from endemia.outputs.language import MISSING, Language
from endemia.outputs.report.blocks import (
    Block,
    Cell,
    Choice,
    Document,
    Notice,
    Paragraph,
    Section,
    Table,
)
from endemia.outputs.report.model import Description
from endemia.outputs.report.sources import notices, sources
from endemia.outputs.text.forecast import (
    BASELINES,
    advice,
    calendar_effects,
    highest,
    is_worse,
    target_title,
    verdicts,
)

_PANELS, _PAGES, _ROWS, _COLUMNS, _HORIZONS = 9, 70, 700, 6, 12


def forecast_document(
    forecast: Forecast, system: System, told: Sequence[EndemiaWarning], say: Language
) -> Document:
    model, outlook = system.model, forecast.latest
    charts = ForecastCharts(outlook, model.clock.calendar, model.clock.season, say)
    caption = say(
        "About 9 in 10 reports should fall within the outer band, and half within the inner."
    )
    if not np.isnan(outlook.channel).all():
        caption += " " + say(
            "Behind them is the endemic channel. Its zones end at the quartiles of the same period "
            "in up to seven earlier years, and above the alert zone lies an epidemic."
        )
    summary = [
        *_verdict(forecast, say),
        _paged(outlook, "forecast", say("Forecast"), charts.fan, caption, say),
    ]
    summary.append(_medians(charts, say))
    summary += map(Paragraph, calendar_effects(outlook, charts.moments, say))
    warnings = notices(told, say) + [
        Notice(say(WARNINGS[one.code]), [say(SENTENCES[one.key], **one.arguments)])
        for one in forecast.warnings
    ]
    method = [
        *_method(forecast, system, say),
        *_weights(outlook, say),
        *Description(say).model(model, system.space),
    ]
    used = {
        "score": forecast.backtest,
        "filter": forecast.method == "filter",
        "widths": outlook.tried,
    }
    references = [text for key, text in REFERENCES.items() if used[key]]
    sections = [
        Section("summary", say("Summary"), summary),
        Section(
            "alert",
            say("Chance of an unusual number"),
            [*filter(None, [charts.atlas(system)]), *_chances(charts, say)],
        ),
        Section("scenarios", say("Scenarios"), list(_scenarios(charts, say))),
        Section("backtest", say("Back-test"), list(_backtest(forecast.backtest, charts, say))),
        Section("warnings", say("Warnings"), warnings),
        Section("model", say("The model"), method),
        Section(
            "sources", say("Sources"), list(sources([model], references, "forecast.json", say))
        ),
    ]
    facts = [
        say(
            "With the data up to {origin}", origin=moment(model.clock.calendar, outlook.origin, say)
        )
    ]
    facts.append(say("Periods ahead: {count}", count=outlook.ahead))
    return Document(
        forecast.title, say("Forecast"), str(model.file.description or ""), facts, sections
    )


def _some(shown: int, every: int, say: Language) -> str:
    return f" {say('The highest {shown} of {all}.', shown=shown, all=every)}" * (shown < every)


def _paged(
    outlook: Outlook,
    key: str,
    title: str,
    draw: Callable[[int], Panel],
    caption: str,
    say: Language,
    pages: int = _PAGES,
) -> Block:
    """A panel for each series, in the order of their size; the reader picks among the pages."""
    order = highest(outlook)[: _PANELS * pages]
    caption += _some(len(order), len(outlook.targets), say)
    parts = [
        [draw(k) for k in order[first : first + _PANELS]] for first in range(0, len(order), _PANELS)
    ]
    if len(parts) == 1:
        return Chart(key, title, parts[0], caption)
    titles = (" · ".join(panel.title for panel in panels) for panels in parts)
    return Choice([Chart(f"{key}-{n + 1}", own, parts[n], caption) for n, own in enumerate(titles)])


def _verdict(forecast: Forecast, say: Language) -> Iterator[Block]:
    if not forecast.backtest:
        yield Paragraph(advice(forecast, say))
        return
    found = list(verdicts(forecast.backtest, say))
    if bad := [text for worse, text in found if worse]:
        yield Notice(say("The back-test speaks against this forecast."), bad)
    if good := [text for worse, text in found if not worse]:
        yield Paragraph(" ".join([f"{say('Back-test')}.", *good]))


def _by_period(
    charts: ForecastCharts,
    title: str,
    order: np.ndarray,
    cell: Callable[[int, int], Cell],
    caption: str,
    say: Language,
) -> Table:
    targets, horizons = charts.outlook.targets, spread(charts.outlook.ahead, _COLUMNS).tolist()
    rows: list[list[str | Cell]] = [
        [target_title(targets[k], targets), *(cell(k, h) for h in horizons)] for k in order[:_ROWS]
    ]
    header = [say("Period ending"), *(charts.moments[h] for h in horizons)]
    return Table(title, header, rows, caption=caption + _some(len(rows), len(order), say))


def _interval(quantiles: np.ndarray, say: Language) -> Cell:
    return Cell(
        say.number(quantiles[level(0.5)]),
        say.between(quantiles[level(0.05)], quantiles[level(0.95)]),
    )


def _medians(charts: ForecastCharts, say: Language) -> Table:
    outlook, caption = charts.outlook, say("The median, and beneath it the 90% interval.")
    return _by_period(
        charts,
        "",
        highest(outlook),
        lambda k, h: _interval(outlook.quantiles[k, h], say),
        caption,
        say,
    )


def _chances(charts: ForecastCharts, say: Language) -> Iterator[Block]:
    outlook = charts.outlook

    def table(title: str, chances: np.ndarray, limits: np.ndarray) -> Iterator[Table]:
        def cell(k: int, h: int) -> Cell:
            if np.isnan(chance := chances[k, h]):
                return Cell(MISSING)
            sign = "≤ " if chance < 0.0101 else "≥ " if chance > 0.9899 else ""
            return Cell(sign + say.percent(round(chance, 2)), f"> {say.number(limits[k, h])}")

        worst = np.fmax.reduce(chances, axis=1)
        if len(order := np.argsort(-worst, kind="stable")[: (~np.isnan(worst)).sum()]):
            caption = say("The chance in each period by itself, over the number to be passed.")
            yield _by_period(charts, title, order, cell, caption, say)

    yield from table(
        say("Chance of passing the endemic channel"),
        outlook.above_channel,
        outlook.channel[:, charts.past :, 2],
    )
    yield from table(
        say("Chance of passing the threshold"),
        outlook.above_threshold,
        outlook.threshold[:, None].repeat(outlook.ahead, 1),
    )
    if np.isnan(outlook.above_channel).all():
        yield Paragraph(
            say("There is no endemic channel, as it needs three earlier years of data.")
        )


def _scenarios(charts: ForecastCharts, say: Language) -> Iterator[Block]:
    outlook = charts.outlook
    if not outlook.scenarios:
        return
    yield Paragraph(
        say(
            "Each scenario goes on from the same fitted state, and takes effect after the last "
            "data. The differences follow from the model, and no back-test has tried them."
        )
    )
    caption = say("Medians, with 50% intervals.")
    yield _paged(outlook, "forecast-scenarios", say("Scenarios"), charts.scenarios, caption, say, 6)
    every, targets = {"base": outlook.quantiles, **outlook.scenarios}, outlook.targets
    rows: list[list[str | Cell]] = [
        [target_title(targets[k], targets), *(_interval(one[k, -1], say) for one in every.values())]
        for k in highest(outlook)[:_ROWS]
    ]
    caption = say("The median, and beneath it the 90% interval.") + _some(
        len(rows), len(targets), say
    )
    yield Table(f"{say('Period ending')} {charts.moments[-1]}", ["", *every], rows, caption=caption)


def _backtest(backtest: Backtest | None, charts: ForecastCharts, say: Language) -> Iterator[Block]:
    if not backtest:
        return
    outlook, targets = charts.outlook, backtest.targets
    yield Paragraph(
        say(
            "Forecasts were made from {count} earlier origins, each with the rows up to then. The "
            "tables give their weighted interval score over that of a baseline, so a number below "
            "1 is good. `No change` expects the last value again, and `same season` the values of "
            "earlier years. Rows that have been revised since make a back-test look better.",
            count=len(backtest.outlooks),
        )
    )
    keys = {
        f"over_{key}": Cell(say("Forecast"), f"/ {say(title)}") for key, title in BASELINES.items()
    }
    if any(one.weights for one in backtest.outlooks):
        keys |= {
            f"model_over_{key}": Cell(say("Model alone"), f"/ {say(title)}")
            for key, title in BASELINES.items()
        }
    header = [
        *keys.values(),
        *(Cell(say("Outcomes inside"), say(f"{w}% interval")) for w in backtest.inside),
    ]

    def row(label: str, found: dict[str, float]) -> list[str | Cell]:
        ratios = [
            Cell(say.number(found[key], 3), say("worse") * is_worse(found[key])) for key in keys
        ]
        return [label, *ratios, *(say.percent(found[f"coverage_{w}"]) for w in backtest.inside)]

    for name, own in backtest.by_name().items():
        rows = [row(label, backtest.summary(own, part)) for label, part in _horizons(outlook, say)]
        yield Table(name, [say("Periods ahead"), *header], rows)
    if len(targets) > 1:
        order = highest(outlook)[:_ROWS]
        rows = [row(target_title(targets[k], targets), backtest.summary([k])) for k in order]
        yield Table(
            say("By place"), ["", *header], rows, caption=_some(len(rows), len(targets), say)
        )
    title = say("Earlier forecasts, and what happened")
    caption = say("Each band is a forecast that was made from the data before it.")
    yield _paged(
        outlook, "backtest", title, lambda k: charts.hindsight(k, backtest), caption, say, 6
    )


def _horizons(outlook: Outlook, say: Language) -> Iterator[tuple[str, np.ndarray]]:
    for part in np.array_split(np.arange(outlook.ahead), min(outlook.ahead, _HORIZONS)):
        yield say.between(part[0] + 1, part[-1] + 1) if len(part) > 1 else str(part[0] + 1), part


def _method(forecast: Forecast, system: System, say: Language) -> Iterator[Paragraph]:
    settings, tried = system.model.file.forecast, forecast.latest.tried
    if forecast.method == "filter":
        text = say(
            "A filter has followed the data with this model. The forecast allows for doubt about "
            "the estimates and the present state, for future drift, and for chance in the reports."
        )
    else:
        text = say(
            "This model was fitted to the data. The forecast allows for doubt about the estimates "
            "and for chance in the reports, but it supposes that the parameters never change."
        )
    if tried:
        text += " " + say(
            "Its intervals were adjusted to its errors from {count} earlier origins.", count=tried
        )
    if settings and settings.complete:
        text += " " + say(
            "The newest rows were taken as incomplete, and the forecast is of final counts."
        )
    yield Paragraph(text)


def _weights(outlook: Outlook, say: Language) -> Iterator[Table]:
    header = [
        say("Periods ahead"),
        say("Model alone"),
        *(say(title) for title in BASELINES.values()),
    ]
    for name, weights in outlook.weights.items():
        rows = [
            [label, *map(say.percent, weights[part].mean(axis=0).round(2))]
            for label, part in _horizons(outlook, say)
        ]
        caption = say("The forecast is a blend, with the weights that did best before the origin.")
        yield Table(f"{say('Weights of the blend')}: {name}", header, rows, caption=caption)
