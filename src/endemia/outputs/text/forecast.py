"""A forecast in a few lines for the terminal, and the verdict of its back-test in any language."""

from collections.abc import Iterator, Sequence

import numpy as np

from endemia.expressions.graph import Array
from endemia.inference.forecast.findings import Backtest, Forecast, Outlook, Target, level
from endemia.outputs.language import Language, phrase
from endemia.outputs.text.summary import aligned, figure

BASELINES = {"no_change": phrase("no change"), "same_season": phrase("same season")}
_ROWS = 12
_NOTABLE = 0.1  # of an effect of the calendar


def target_title(target: Target, among: Sequence[Target]) -> str:
    name = target.name * (len({one.name for one in among}) > 1)
    return ", ".join(filter(None, [name, target.place, target.group])) or target.name


def highest(outlook: Outlook) -> Array:
    """The targets, from the one with the most cases expected."""
    return np.argsort(-outlook.quantiles[..., level(0.5)].sum(axis=1), kind="stable")


def is_worse(ratio: float) -> bool:
    """By enough to show in three digits."""
    return ratio > 1.005


def advice(forecast: Forecast, say: Language) -> str:
    """For a forecast without a back-test."""
    if not forecast.suggested:
        return say("The data are too short to try this forecast on the past.")
    return say(
        "This forecast has not been tried on the past. To do so, add --backtest {count}.",
        count=forecast.suggested,
    )


def calendar_effects(outlook: Outlook, periods: Sequence[str], say: Language) -> Iterator[str]:
    """So that a holiday is not taken for the end of an epidemic."""
    factors = outlook.usual_calendar()
    for name, own in factors.items():
        if own.min() < 1 - _NOTABLE:
            yield f"{name}: " * (len(factors) > 1) + say(
                "The data show fewer reports on certain days or holidays. The model allows for "
                "that, most of all in the period ending {date}, which it lowers by {share}. "
                "That need not be a fall in infections.",
                date=periods[int(own.argmin())],
                share=say.percent(round(1 - own.min(), 2)),
            )


def verdicts(backtest: Backtest, say: Language) -> Iterator[tuple[bool, str]]:
    """Sentences, each with whether it is bad news."""
    blended = any(outlook.weights for outlook in backtest.outlooks)
    for name, rows in backtest.by_name().items():
        whole, lead = backtest.summary(rows), f"{name}: " * (len(backtest.by_name()) > 1)
        each = [backtest.summary([row]) for row in rows]
        for key, title in BASELINES.items():
            ratio, alone, baseline = whole[f"over_{key}"], whole[f"model_over_{key}"], say(title)
            if np.isnan(ratio):
                yield (
                    False,
                    lead
                    + say("The data allow no comparison with `{baseline}`.", baseline=baseline),
                )
                continue
            shown = {"baseline": baseline, "ratio": say.number(ratio, 3)}
            if is_worse(ratio):
                text = say(
                    "The forecast did WORSE than `{baseline}`, with {ratio} times its error.",
                    **shown,
                )
            elif ratio >= 0.995:
                text = say("The forecast did about as well as `{baseline}`.", baseline=baseline)
            else:
                text = say(
                    "The forecast did better than `{baseline}`, with {ratio} times its error.",
                    **shown,
                )
            if blended:
                text += " " + say("For the model alone it is {ratio}.", ratio=say.number(alone, 3))
            if (worse := sum(is_worse(one[f"over_{key}"]) for one in each)) and len(rows) > 1:
                text += " " + say(
                    "It did worse in {count} of {all} series.", count=worse, all=len(rows)
                )
            yield is_worse(ratio), lead + text
            if is_worse(alone) and not is_worse(ratio):
                yield (
                    True,
                    lead
                    + say(
                        "Without the blend, the model did WORSE than `{baseline}`.",
                        baseline=baseline,
                    ),
                )
        text = say(
            "{share} of the outcomes lay in the 90% intervals.",
            share=say.percent(whole["coverage_90"]),
        )
        narrow = whole["coverage_90"] < 0.75
        yield narrow, lead + text + f" {say('They are too narrow.')}" * narrow


def forecast_text(forecast: Forecast) -> str:
    outlook = forecast.latest
    shown, horizons = highest(outlook)[:_ROWS], np.arange(outlook.ahead)
    if len(shown) * outlook.ahead > 2 * _ROWS:
        horizons = np.unique(np.linspace(0, horizons[-1], max(2 * _ROWS // len(shown), 2)).round())
    rows = [["", "period ending", "median", "90% from", "to", *outlook.scenarios]]
    for k in shown:
        for n, h in enumerate(horizons.astype(int)):
            own = outlook.quantiles[k, h, [level(0.5), level(0.05), level(0.95)]]
            others = [one[k, h, level(0.5)] for one in outlook.scenarios.values()]
            title = target_title(outlook.targets[k], outlook.targets) * (n == 0)
            rows.append([title, outlook.dates[h - outlook.ahead], *map(figure, (*own, *others))])
    parts = [f"{forecast.title}\nForecast from {outlook.origin}", aligned(rows)]
    if len(shown) < len(outlook.targets):
        parts.append(f"These are the highest {len(shown)} of {len(outlook.targets):,} series.")
    parts += calendar_effects(outlook, outlook.dates[-outlook.ahead :], Language())
    if backtest := forecast.backtest:
        lines = [text for _, text in verdicts(backtest, Language())]
        parts.append("\n".join([f"Back-test from {len(backtest.outlooks)} origins:", *lines]))
    else:
        parts.append(advice(forecast, Language()))
    return "\n\n".join(parts)
