"""B1: 10,000 draws of hiv-anderson, with yearly output, to 1e-5 of each curve's peak."""

import numpy as np
from scipy.integrate import solve_ivp

import endemia
from benchmarks.timing import at_default_settings, ladder, loosest, off_peak, two_cores

COUNT = 10_000
TIMES = np.arange(101.0)
START = np.array([99999.0, 1, 0, 0, 0])
NAMES = ["X", "Y", "A", "Z", "aids_cases"]


def slopes(state, bc, v, delta):
    x, y, a, z, _ = state
    infections, mu = bc * x * y / (x + y + a + z), 1 / 32
    onset = 0.3 * v * y
    return [
        13333.3 - infections - mu * x,
        infections - (v + mu) * y,
        onset - (mu + delta) * a,
        0.7 * v * y - mu * z,
        onset,
    ]


def with_diffrax(method, draws):
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, state, rates: jnp.stack(slopes(state, *rates)))

    def one(rates, rtol):
        control = diffrax.PIDController(rtol=rtol, atol=rtol)
        solver, save = getattr(diffrax, method)(), diffrax.SaveAt(ts=TIMES)
        options = {"saveat": save, "stepsize_controller": control, "throw": False}
        options["adjoint"] = diffrax.ForwardMode()  # no checkpoints, as nothing is differentiated
        return diffrax.diffeqsolve(term, solver, 0.0, 100.0, None, START, rates, **options).ys

    many, rates = jax.jit(jax.vmap(one, (0, None))), jnp.array(draws.T)
    return lambda rtol: many(rates, rtol).block_until_ready()


def main(options):
    draws = np.random.default_rng(1).uniform([0.3, 0.1, 0.5], [2, 0.3, 2], (COUNT, 3)).T

    def stacked(t, state):
        return np.concatenate(slopes(state.reshape(5, -1), *draws))

    exact = solve_ivp(stacked, (0, 100), START.repeat(COUNT), "DOP853", TIMES, rtol=1e-12).y
    exact = exact.reshape(5, COUNT, -1).transpose(1, 2, 0)

    def error(found):
        if hasattr(found, "data_vars"):
            found = np.stack([found[name].values for name in NAMES], axis=-1)
        return off_peak(np.asarray(found), exact, 1)

    tolerances = ladder(6 if options.quick else 5, 9)
    peers = [
        loosest(f"diffrax {method}, vmap", with_diffrax(method, draws), tolerances, error, 1e-5)
        for method in (["Dopri5"] if options.quick else ["Tsit5", "Dopri5", "Dopri8"])
    ]
    peer = min(peers, key=lambda trial: trial.seconds)
    study, table = endemia.load("hiv-anderson"), dict(zip(("bc", "v", "delta"), draws, strict=True))

    def ours(threads=1, **settings):
        return study.sweep(table=table, threads=threads, **settings)

    at_default_settings("diffrax", peer, ours, error, 30)
    two_cores(ours)
