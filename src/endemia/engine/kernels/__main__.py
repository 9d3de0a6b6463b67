"""Reads the identities of entry points, one a line, and answers each with its machine code."""

import gc
import os
import pickle
import sys
from importlib import import_module

gc.disable()  # this process is short, and collecting takes a tenth of its time


def _serve() -> None:
    # Numba would load SciPy's linear algebra, which no routine uses.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    from endemia.engine.kernels.compiler import translate_only
    from endemia.engine.kernels.machine import assemble
    from endemia.engine.kernels.routines import ENTRY_POINTS

    answers, sys.stdout = sys.stdout.buffer, sys.stderr  # Numba prints, if asked to
    translate_only()
    del sys.modules["scipy"]
    for identity in map(str.strip, sys.stdin):
        import_module(identity.partition(":")[0])
        entry = ENTRY_POINTS[identity]
        pickle.dump(assemble(*entry.translated(), entry.name), answers)
        answers.flush()


_serve()
os._exit(0)
