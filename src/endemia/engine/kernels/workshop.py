"""Two other processes compile entry points, so that both cores work and the caller can go on.

Each stays a while for further orders, as starting Numba takes longer than compiling most of them.
"""

import atexit
import os
import pickle
import threading
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue

from endemia.processes import start_module

_PROCESSES = 2
_PATIENCE = 20.0  # seconds without an order, after which a process gives back its memory
_Orders = SimpleQueue[tuple[str, Future[bytes | None]]]


def order(identity: str) -> Future[bytes | None]:
    """The machine code of an entry point, or None if no other process could make it."""
    code = Future[bytes | None]()
    _orders(os.getpid()).put((identity, code))
    return code


@cache
def _orders(pid: int) -> _Orders:
    """By process, because a fork inherits no threads."""
    orders = _Orders()
    for _ in range(_PROCESSES):
        threading.Thread(target=_serve, args=[orders], daemon=True).start()
    return orders


def _serve(orders: _Orders) -> None:
    while True:
        identity, code = orders.get()
        # Numba would optimise each routine, and then again inside each of its callers.
        if process := start_module("endemia.engine.kernels", NUMBA_OPT="0"):
            assert process.stdin and process.stdout
            atexit.register(process.kill)
            with suppress(Empty, OSError, EOFError, pickle.UnpicklingError), process:
                while True:
                    os.write(process.stdin.fileno(), f"{identity}\n".encode())
                    code.set_result(pickle.load(process.stdout))
                    identity, code = orders.get(timeout=_PATIENCE)
            atexit.unregister(process.kill)
        if not code.done():
            code.set_result(None)
