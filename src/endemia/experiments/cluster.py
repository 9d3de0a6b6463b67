"""Sends batches to a Dask cluster. Dask itself runs again what a lost worker took with it."""

import pickle
import uuid
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from endemia import progress
from endemia.errors import EndemiaError
from endemia.experiments.checkpoints import Batch
from endemia.version import VERSION

_CONNECT_SECONDS = 10


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def _work(packed: bytes, version: str, k: int) -> Batch | EndemiaError:
    if version != VERSION:
        message = f"a worker has Endemia {VERSION}, and this is {version}"
        return EndemiaError("cluster", message, None, "Install the same version everywhere.")
    try:
        return _unpack(packed)(k, lambda share: None)
    except EndemiaError as error:
        return error


def on_cluster(
    job: object,
    todo: Sequence[int],
    address: str,
    finish: Callable[[int, Batch], None],
    report: Callable[[], None],
) -> None:
    try:
        import cloudpickle
        import dask
        from distributed import Client, as_completed
    except ImportError:
        remedy = 'In Endemia\'s folder, run: python install.py ".[all]"'
        raise EndemiaError("extra", "a cluster needs Dask", None, remedy) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise EndemiaError("cluster", f"no scheduler at {address}: {error}", None, remedy) from None

    with client:
        if not client.nthreads():
            progress.note(f"Waiting for a worker; start one with `dask worker {address}`.")
        # As a task, and not as scattered data, the job outlives any worker that holds it.
        packed = client.persist(
            dask.delayed(cloudpickle.dumps(job), name=f"job-{uuid.uuid4().hex}")
        )
        queue, running = iter(todo), dict[Any, int]()
        arrivals = as_completed(loop=client.loop)

        def top_up() -> None:
            room = 4 * sum(client.nthreads().values()) + 4 - len(running)
            for k in islice(queue, max(room, 0)):
                future = client.submit(_work, client.compute(packed), VERSION, k, pure=False)
                running[future] = k
                arrivals.add(future)

        try:
            top_up()
            for future in arrivals:
                if isinstance(batch := future.result(), EndemiaError):
                    raise batch
                finish(running.pop(future), batch)
                report()
                top_up()
        except EndemiaError:
            raise
        except Exception as error:
            remedy = (
                "Check that every worker has Endemia and memory enough. "
                "The same command resumes from the batches that finished."
            )
            raise EndemiaError("cluster", f"the job broke off: {error!r}", None, remedy) from None
