"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from endemia.errors import EndemiaWarning
from endemia.outputs.files.folder import write_file
from endemia.progress import Report, Watcher


def tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def emit(document: str, out: Path | None = None) -> None:
    """A file's contents, in UTF-8 whatever the console's encoding."""
    if out:
        write_file(out, document)
    elif sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(document)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(document.encode())


def emit_json(value: Any, out: Path | None = None) -> None:
    emit(json.dumps(value, indent=1, allow_nan=False) + "\n", out)


def emit_scenarios(records: Mapping[str, Any], out: Path | None = None) -> None:
    """An object by scenario, unless there is only one."""
    emit_json(records if len(records) > 1 else next(iter(records.values())), out)


def show_warning() -> Callable[..., None]:
    """A `warnings.showwarning` that gives each of ours once, without Python's file and line."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        code = f": {message.code}" if isinstance(message, EndemiaWarning) else ""
        if (text := f"{message}\n(warning{code})") not in shown:
            shown.add(text)
            tell(text)

    return show


class Terminal(Watcher):
    def __init__(self) -> None:
        self._busy, self._last = False, ""

    @contextmanager
    def task(self, label: str) -> Iterator[Report]:
        if self._busy or not sys.stderr.isatty():
            yield lambda share: None
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
        self._busy = True
        try:
            with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
                own = bar.add_task(label, total=None)
                yield lambda share: bar.update(own, completed=min(share, 0.999), total=1)
        finally:
            self._busy = False

    def note(self, text: str) -> None:
        if text != self._last:
            tell(text)
        self._last = text
