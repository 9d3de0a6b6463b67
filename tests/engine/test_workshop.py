"""Solvers are compiled in other processes, and here if those fail."""

import os
import subprocess
import sys

import pytest

from endemia.engine.kernels import workshop
from endemia.engine.ode import explicit


def test_a_failed_order_spoils_no_later_one():
    failed = [workshop.order("endemia.engine.ode.explicit:nothing") for _ in range(2)]
    later = workshop.order(explicit.interpolate.identity)
    assert [order.result(200) for order in failed] == [None, None]
    assert explicit.interpolate.name.encode() in later.result(200)


@pytest.mark.parametrize("frozen", [False, True])
def test_numba_is_imported_here_only_if_no_process_can_be_started(tmp_path, frozen):
    script = f"""if True:
        import sys
        from endemia.engine.ode import explicit
        sys.frozen = {frozen}
        assert explicit.interpolate.address
        print("numba" in sys.modules, "pydantic" in sys.modules)
    """
    env = os.environ | {"ENDEMIA_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=True)
    assert done.stdout.decode().split() == [str(frozen), "False"]
    assert not done.stderr
