"""From the first rows of a run, without noise, a forecast must give the rest."""

import numpy as np
import pytest
from random_studies.files import write

import endemia

# A forecast may not know their later rows.
UNKNOWN = {"series", "dated_roads", "dated_contacts"}


def with_forecast(draft, path, options, interpreted, triggered):
    draft.study["time"]["every"] = 1
    cases = np.diff(
        interpreted(draft, write(draft, path.parent), "base", options["set"])["cases"], axis=0
    ).sum(axis=(2, 3))
    by_place = draft.places and draft.pick(0, 1)
    cases = cases if by_place else cases.sum(axis=1, keepdims=True)
    places = [{"place": name} for name in draft.places] if by_place else [{}]
    complete = draft.pick(1, 0.98)
    draft.study["forecast"] = {"complete": [complete]}
    draft.tables["cases.csv"] = [
        {"time": t + 1, **place, "seen": float(row[k]) * (complete if t == 5 else 1)}
        for t, row in enumerate(cases)
        for k, place in enumerate(places)
    ]
    draft.scale("parameters", "r0" if "solve" in draft.features else "base", "factor")
    draft.parameters["factor"] = 1
    estimate = {"range": [0.98, 1.02]}
    if not triggered and draft.pick(0, 1, 1):
        estimate["drift"] = {"every": 1, "sd": 1e-4}
    observe = {"seen": {"model": "new(cases)", "noise": "normal", "sd": 0.01}}
    if cases.min() > 0 and draft.pick(0, 1):  # in which the filter looks for weekends too
        observe["seen"] |= {"noise": "lognormal", "sd": 1e-3}
    draft.study["fit"] = {"data": "cases.csv", "observe": observe, "estimate": {"factor": estimate}}
    study = endemia.load(write(draft, path.parent))
    if "map" in draft.study:
        with pytest.raises(endemia.EndemiaError, match="map"):
            study.forecast(2)
        return
    found = study.forecast(2, origin=draft.spell(6), set=options["set"]).latest
    for quantiles in (found.quantiles, *found.scenarios.values()):
        assert np.isfinite(quantiles).all() and (np.diff(quantiles) >= 0).all()
    if not UNKNOWN & draft.features:
        assert found.quantiles[..., 11] == pytest.approx(cases[6:].T, rel=0.02, abs=0.05)
