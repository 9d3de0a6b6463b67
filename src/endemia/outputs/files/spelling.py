"""Numbers as the shortest text that reads back as the same number."""

from contextlib import suppress
from functools import partial

import numpy as np

from endemia.expressions.graph import Array

_MANY = 5000  # numbers, which take Python longer than it takes to import orjson


def simplest(values: Array) -> Array:
    """As integers if all are whole, so that counts have no decimal point."""
    if values.dtype.kind != "f":
        return values.astype(np.int64)
    whole = np.all((np.abs(values) < 1e15) & (values == np.rint(values)))
    return values.astype(np.int64 if whole else float, copy=False)


def _each(values: Array) -> list[bytes]:
    return " ".join(map(repr, values.tolist())).encode().replace(b"nan", b"").split(b" ")


def spelt_rows(table: Array) -> list[bytes]:
    """Each row's numbers as Python spells them, with commas between them and nothing for NaN."""
    if not len(table):
        return []
    if table.size >= _MANY:
        with suppress(ImportError):
            return _many_rows(table)
    return list(map(b",".join, zip(*map(_each, table.T), strict=True)))


def _many_rows(table: Array) -> list[bytes]:
    """orjson finds the same digits twenty times as fast, but writes some exponents its own way."""
    import orjson

    dumps = partial(orjson.dumps, option=orjson.OPT_SERIALIZE_NUMPY)
    size = np.abs(table)
    odd = ~((size < 1e-9) | ((size >= 1e-4) & (size < 1e16))) & (table.dtype.kind == "f")
    text = dumps(np.ascontiguousarray(np.where(odd, np.nan, table) if odd.any() else table))
    if odd.any():
        values = table[odd]
        cells, small = np.empty(len(values), object), np.abs(values) < 1e-5
        cells[small] = dumps(values[small])[1:-1].replace(b"e-", b"e-0").split(b",")
        cells[~small] = _each(values[~small])
        text = text.replace(b"null", b"%b") % tuple(cells)
    return text[2:-2].split(b"],[")
