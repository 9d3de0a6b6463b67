"""Keeps what was made of a table, as analysis, sweeps and fits lower one study several times."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from endemia.errors import EndemiaWarning, collect_warnings, warn
from endemia.inputs.receipts import Receipt, collect_receipts
from endemia.space.layout import Space
from endemia.study.document import Text

_Result = TypeVar("_Result")
_Reading = tuple[Any, list[Receipt], list[EndemiaWarning]]
_readings: WeakKeyDictionary[Space, dict[Hashable, _Reading]] = WeakKeyDictionary()


def read_once(space: Space, file: Text, asked: object, read: Callable[[], _Result]) -> _Result:
    """What `read` gives, with its receipts and warnings each time.

    `asked` is all that the result depends on, besides the space and the file.
    """
    try:
        status = file.path.stat()
    except (OSError, ValueError):
        return read()  # which says what is wrong
    known = _readings.setdefault(space, {})
    key = file.path, file.where, status.st_mtime_ns, status.st_size, repr(asked)
    if key not in known:
        with collect_receipts() as receipts, collect_warnings() as told:
            known[key] = (result := read()), receipts, told
        return result
    kept, receipts, told = known[key]
    for receipt in receipts:
        collect_receipts.add(receipt)
    for warning in told:
        warn(warning.code, warning.message, warning.where, warning.remedy)
    return cast(_Result, kept)
