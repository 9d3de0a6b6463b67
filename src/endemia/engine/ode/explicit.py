"""The 5(4) pair of Dormand and Prince (1980), with Shampine's (1986) interpolant."""

from endemia.engine.kernels.routines import EntryPoint
from endemia.engine.ode.control import Step, slope_at


@EntryPoint
def attempt(step: Step) -> None:
    t, h, y, k1, new, k7 = step.t, step.h, step.y, step.slope, step.new, step.new_slope
    # The second stage is not needed once the error is, so they share a row. The interpolant's
    # stages lie past the two rows that the driver scribbles on.
    stages = step.stages
    k2, k3, k4, k5, k6 = step.error, stages[2], stages[3], stages[4], stages[5]
    n = len(y)
    for i in range(n):
        new[i] = y[i] + h / 5 * k1[i]
    slope_at(step, t + h / 5, new, k2)
    for i in range(n):
        new[i] = y[i] + h * (3 / 40 * k1[i] + 9 / 40 * k2[i])
    slope_at(step, t + 0.3 * h, new, k3)
    for i in range(n):
        new[i] = y[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i] + 32 / 9 * k3[i])
    slope_at(step, t + 0.8 * h, new, k4)
    for i in range(n):
        new[i] = y[i] + h * (
            19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i] - 212 / 729 * k4[i]
        )
    slope_at(step, t + 8 / 9 * h, new, k5)
    for i in range(n):
        early = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i]
        new[i] = y[i] + h * (early + 49 / 176 * k4[i] - 5103 / 18656 * k5[i])
    slope_at(step, t + h, new, k6)
    for i in range(n):  # one pass for both, as a large system waits on memory
        a, b, d, e, f = k1[i], k3[i], k4[i], k5[i], k6[i]
        early = 35 / 384 * a + 500 / 1113 * b + 125 / 192 * d
        new[i] = y[i] + h * (early - 2187 / 6784 * e + 11 / 84 * f)
        k2[i] = 71 / 57600 * a - 71 / 16695 * b + 71 / 1920 * d - 17253 / 339200 * e + 22 / 525 * f
    slope_at(step, t + h, new, k7)
    for i in range(n):
        k2[i] = h * (k2[i] - 0.025 * k7[i])


@EntryPoint
def interpolate(step: Step) -> None:
    """The cubic through both ends and their slopes, and a quartic bulge from the stages."""
    s, h, old, k1, new, k7 = step.share, step.h, step.y, step.slope, step.new, step.new_slope
    k3, k4, k5, k6 = step.stages[2], step.stages[3], step.stages[4], step.stages[5]
    out = step.error
    r = 1.0 - s
    bulge = h * (s * r) ** 2
    rise = s * s * (3.0 - 2.0 * s)
    w1 = h * s * r * r - bulge * (12715105075 / 11282082432)
    w3 = bulge * (87487479700 / 32700410799)
    w4 = -bulge * (10690763975 / 1880347072)
    w5 = bulge * (701980252875 / 199316789632)
    w6 = -bulge * (1453857185 / 822651844)
    w7 = bulge * (69997945 / 29380423) - h * s * s * r
    for i in range(len(out)):
        stages = w1 * k1[i] + w3 * k3[i] + w4 * k4[i] + w5 * k5[i] + w6 * k6[i] + w7 * k7[i]
        out[i] = old[i] + (rise * (new[i] - old[i]) + stages)
