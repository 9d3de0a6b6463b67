"""Small helpers that many tests share."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import endemia
from endemia.cli import main

TESTS = Path(__file__).parent
CASES = TESTS / "cases"
OUTSIDE = TESTS.parents[1] / "shared" / "outside"  # other people's files; tests skip without them


def run(study, **options):
    """The base scenario of a study."""
    return endemia.load(study).run(scenario="base", **options).isel(scenario=0)


def sir(**keys):
    return {"extends": "sir", **keys}


def refusal(study, **options):
    with pytest.raises(endemia.EndemiaError) as caught:
        endemia.load(study).run(**options)
    return caught.value


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
    return path


def write_links(path, rows):
    return str(write(path, "from,to,value\n" + "".join(f"{a},{b},{v}\n" for a, b, v in rows)))


def scipy_solution(slope, start, times, method="DOP853", atol=1e-12):
    times = np.asarray(times, float)
    span = times[0], times[-1]
    found = solve_ivp(slope, span, np.ravel(start), method, times, rtol=1e-10, atol=atol)
    assert found.success
    return found.y.T


def command(*arguments):
    """Run the command line in this process."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return SimpleNamespace(code=ended.value.code, out=out.getvalue(), err=err.getvalue())
