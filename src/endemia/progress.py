"""How long work tells whoever is watching how far it is. By default nobody is."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Report = Callable[[float], None]  # takes the share that is done, from 0 to 1


class Watcher:
    @contextmanager
    def task(self, label: str) -> Iterator[Report]:
        yield lambda share: None

    def note(self, text: str) -> None:
        """Something that explains a wait, or is worth knowing before it."""

    def result(self, text: str) -> None:
        """A part of the answer, which need not wait for the rest."""


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def task(label: str) -> AbstractContextManager[Report]:
    return (_watcher.get() or Watcher()).task(label)


def result(text: str) -> None:
    (_watcher.get() or Watcher()).result(text)


def note(text: str) -> None:
    (_watcher.get() or Watcher()).note(text)
