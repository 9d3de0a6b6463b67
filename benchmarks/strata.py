"""16 ages, 2 sexes, 3 risks and 100 places, with strata and flattened by hand into 96 groups."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

import endemia
from benchmarks.timing import ratio, timed, trial, verdict
from endemia.engine.kernels import machine
from endemia.engine.kernels.lanes import Lanes
from endemia.engine.kernels.library import derivative_kernel

AGES, SEXES, RISKS = [f"a{k}" for k in range(16)], ["f", "m"], {"low": 0.7, "mid": 1, "high": 2}


def studies(folder):
    def links(name, rows):
        (folder / name).write_text("from,to,n\n" + "".join(f"{a},{b},{n}\n" for a, b, n in rows))
        return {"file": str(folder / name)}

    places, others = [f"p{k}" for k in range(100)], list(itertools.product(SEXES, RISKS))
    roads = [(a, places[(k + step) % 100], 0.002) for k, a in enumerate(places) for step in (1, 7)]
    contacts = [
        (a, b, 2 / (1 + abs(i - j))) for i, a in enumerate(AGES) for j, b in enumerate(AGES)
    ]
    ageing = [(a, b, 1 / 1826) for a, b in itertools.pairwise(AGES)]
    common = {
        "time": {"unit": "day", "end": 365, "every": 73},
        "places": places,
        "compartments": list("SEIR"),
        "flows": [{"S -> E": "0.03 * w * S * met"}, {"E -> I": "E / 3"}, {"I -> R": "I / 5"}],
        "move": [{"who": list("SEIR"), "migrate": name} for name in ("roads", "ageing")],
        "initial": {"S": 1000, "I": 'at("p0")'},
    }
    within = "total(total({}, sex), risk)"
    layered = common | {
        "strata": {
            "age": AGES,
            "sex": SEXES,
            "risk": [{"name": r, "w": w} for r, w in RISKS.items()],
        },
        "links": {"contacts": links("c.csv", contacts), "ageing": links("a.csv", ageing)},
        "define": {"met": f"sum_out(contacts, {within.format('I')} / {within.format('S+E+I+R')})"},
    }

    def each(rows, pairs):
        return [("_".join([a, *x]), "_".join([b, *y]), n) for a, b, n in rows for x, y in pairs]

    alike = [(x, x) for x in others]
    flat = common | {
        "groups": [{"name": f"{a}_{s}_{r}", "w": RISKS[r]} for a in AGES for s, r in others],
        "links": {
            "contacts": links("fc.csv", each(contacts, alike)),
            "ageing": links("fa.csv", each(ageing, alike)),
            "peers": links(
                "fp.csv", each([(a, a, 1) for a in AGES], [*itertools.product(others, others)])
            ),
        },
        "define": {"met": "sum_out(contacts, sum_out(peers, I) / sum_out(peers, S+E+I+R))"},
    }
    for study in (layered, flat):
        study["links"]["roads"] = links("roads.csv", roads)
    return endemia.load(layered), endemia.load(flat)


def compiling(study):
    text = derivative_kernel(study._scenarios.system(), Lanes()).source.text
    return timed(lambda: machine.assemble(text, "kernel", "kernel"))[0]


def main(options):
    with tempfile.TemporaryDirectory() as scratch:
        layered, flat = studies(Path(scratch))
        expected = flat.run(rtol=1e-9).R.values.ravel()

        def error(found):
            return np.abs(found.R.values.ravel() - expected).max() / expected.max()

        runs = trial("With strata", layered.run, error), trial("Flattened", flat.run, error)
        verdict("time with strata, over that without", ratio(*runs), 1.2, at_most=True)
        seconds = compiling(layered), compiling(flat)
        print("Compiling the rates takes {:.3f} s and {:.3f} s".format(*seconds))
        verdict("compiling with strata, over that without", np.divide(*seconds), 1, at_most=True)
