"""B5: 1,000 exact runs of sir, against rebop. The error is the mean final size's, relative."""

import numpy as np

import endemia
from benchmarks.timing import ratio, trial, two_cores, verdict

RUNS = 1000


def with_rebop(sparse):
    import rebop

    model = rebop.Gillespie()
    model.add_reaction(0.3 / 10_000, ["S", "I"], ["I", "I"])  # mass action, its fast path
    model.add_reaction(0.1, ["I"], ["R"])
    # Its compiled core, without the xarray Dataset that it would build for each run.
    model.gillespie.set_init({"S": 9990, "I": 10})
    run = model.gillespie.run
    return [
        run(160, 160, params={}, seed=k, sparse=sparse, var_names=None)[1]["R"][-1]
        for k in range(RUNS)
    ]


def main(options):
    study = endemia.load("sir")
    expected = study.run().R.values[0, -1]

    def error(finals):
        return abs(np.mean(finals) / expected - 1)

    def ours(threads=1):
        return study.run(method="exact", runs=RUNS, seed=1, threads=threads).R.values[0, :, -1]

    peers = [trial(f"rebop, sparse={s}", lambda s=s: with_rebop(s), error) for s in (False, True)]
    own = trial("Endemia", ours, error)
    verdict("times as fast as rebop", ratio(min(peers, key=lambda peer: peer.seconds), own), 5)
    two_cores(ours)
