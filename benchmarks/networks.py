"""B8: exact runs on 100 and on 1,000 places, with the same events per place."""

import json
import tempfile
from pathlib import Path

import endemia
from benchmarks.timing import ratio, trial, verdict

RUNS = 4


def ring(folder, places):
    """Equal places, each of which infects, and sends migrants to, four others."""
    folder.mkdir()
    roads = (f"p{k},p{(k + j) % places},0.01\n" for k in range(places) for j in (1, -1, 7, -7))
    (folder / "roads.csv").write_text("from,to,value\n" + "".join(roads))
    study = {
        "time": {"end": 100, "every": 10},
        "places": [f"p{k}" for k in range(places)],
        "links": {"roads": {"file": "roads.csv"}},
        "compartments": list("SIR"),
        "parameters": {"beta": 0.3, "gamma": 0.1},
        "flows": [
            {"S -> I": "beta * S * (I + sum_in(roads, I)) / (S + I + R)"},
            {"I -> R": "gamma * I"},
        ],
        "move": [{"who": list("SIR"), "migrate": "0.1 * roads"}],
        "initial": {"S": 990, "I": 10},
    }
    (folder / "ring.yaml").write_text(json.dumps(study))
    return endemia.load(folder / "ring.yaml")


def exact_runs(scratch, places):
    """The error is the mean final size's, relative to that of the equations."""
    study = ring(Path(scratch, str(places)), places)
    expected = study.run().R.values[0, -1].mean()
    return trial(
        f"Endemia, {RUNS} runs on {places:,} places",
        lambda: study.run(method="exact", runs=RUNS, seed=1, threads=1),
        lambda found: abs(found.R.values[0, :, -1].mean() / expected - 1),
    )


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (exact_runs(scratch, places) for places in (100, 1000))
        verdict("time for ten times the places", ratio(many, few), 15, at_most=True)
