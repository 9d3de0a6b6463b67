"""forecast.csv, and the files that go with it."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from endemia.errors import EndemiaWarning
from endemia.inference.forecast.findings import FORECASTERS, Backtest, Forecast, Outlook, Target
from endemia.outputs.files.record import scenario_record, write_record
from endemia.outputs.files.tables import Part, write_table
from endemia.study.model import Model


def write_forecast(
    forecast: Forecast, models: Sequence[Model], told: Sequence[EndemiaWarning], folder: Path
) -> None:
    latest, backtest = forecast.latest, forecast.backtest
    write_table(folder / "forecast.csv", [_part(forecast.table())])
    if latest.scenarios:
        parts = [_part(forecast.table(name), scenario_id=name) for name in latest.scenarios]
        write_table(folder / "forecast-scenarios.csv", parts)
    if chances := list(_chances(forecast.outlooks)):
        write_table(folder / "forecast-chances.csv", chances, ["origin_date"])
    facts: dict[str, Any] = {
        "title": forecast.title,
        "method": forecast.method,
        "seed": forecast.seed,
    }
    facts |= {"origins": [one.origin for one in forecast.outlooks], "ahead": latest.ahead}
    facts["weights"] = {
        name: dict(zip(FORECASTERS[1:], weights.T.round(4).tolist(), strict=True))
        for name, weights in latest.weights.items()
    }
    facts["calendar"] = {k: own.round(3).tolist() for k, own in latest.usual_calendar().items()}
    if backtest:
        write_table(folder / "backtest.csv", [_scores(backtest)])
        facts["backtest"] = {
            name: {
                key: value if np.isfinite(value) else None
                for key, value in backtest.summary(rows).items()
            }
            for name, rows in backtest.by_name().items()
        }
    facts["scenarios"] = {model.scenario: scenario_record(model) for model in models}
    write_record(folder / "forecast.json", facts, told)


def _part(columns: Mapping[str, Any], **labels: str) -> Part:
    return Part([*({key: [label]} for key, label in labels.items()), columns], {})


def _names(targets: Sequence[Target]) -> dict[str, list[str]]:
    return {"location": [one.location for one in targets], "target": [one.label for one in targets]}


def _chances(outlooks: Sequence[Outlook]) -> Iterator[Part]:
    for one in outlooks:
        limits = {"channel": one.channel[:, -one.ahead :, 2], "threshold": one.threshold[:, None]}
        columns = {}
        for (name, limit), chance in zip(
            limits.items(), (one.above_channel, one.above_threshold), strict=True
        ):
            if not np.isnan(chance).all():
                columns[name] = np.broadcast_to(limit, chance.shape)[None]
                columns[f"chance_above_{name}"] = chance.round(3)[None]
        periods = {
            "horizon": np.arange(1, one.ahead + 1),
            "target_end_date": one.dates[-one.ahead :],
        }
        if columns:
            yield Part([{"origin_date": [one.origin]}, _names(one.targets), periods], columns)


def _scores(backtest: Backtest) -> Part:
    targets, ahead = range(len(backtest.targets)), range(backtest.outlooks[0].ahead)
    found = [[backtest.summary([k], [h]) for h in ahead] for k in targets]
    columns = {key: np.array([[one[key] for one in row] for row in found]) for key in found[0][0]}
    return Part([_names(backtest.targets), {"horizon": np.array(ahead) + 1}], columns)
