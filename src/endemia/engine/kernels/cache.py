"""Compilation with Numba, cached on disk by content.

Numba's own cache trusts file times and unchecked bytes, and needs a writable folder. Here each
entry is one checksummed file, written atomically, and any trouble only means compiling again.
"""

import ctypes
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching, compiler, serialize

from endemia import progress
from endemia.engine.kernels.extension import RecordType
from endemia.engine.kernels.records import Record

_ENGINE = Path(__file__).parent.parent
_ENTRY = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)
# Without reference counting, slicing an array inside a solver costs nothing.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def cache_folder() -> Path:
    return Path(os.environ.get("ENDEMIA_CACHE") or platformdirs.user_cache_dir("endemia", False))


@cache
def _fingerprint(folder: Path) -> str:
    """Of the sources in `folder`, which compiled code may have taken in."""
    sources = sorted(
        {*folder.glob("*.py"), *_ENGINE.glob("*.py"), *(_ENGINE / "kernels").glob("*.py")}
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class DiskCache(caching.NullCache):
    def __init__(self, identity: str, folder: Path, notice: str | None = None) -> None:
        self.identity = identity, _fingerprint(folder)
        self.notice = notice

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        key = repr((self.identity, str(signature), versions))
        return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            stored = self._path(sig, target_context.codegen()).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))
        if self.notice:
            progress.note(f"Compiling {self.notice} for this computer; it is kept for later runs.")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(Exception):
            payload = serialize.dumps(cres._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        with suppress(OSError):
            draft.unlink()


def routine(function: Callable[..., Any], allocates: bool = False) -> Any:
    """Compile a function that only other compiled functions call."""
    options: Any = _OPTIONS | {"_nrt": allocates, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


class EntryPoint:
    """A compiled function of one record, which Python or `enter` calls. It releases the GIL."""

    def __init__(self, function: Callable[[Any], Any], notice: str | None, nrt: bool) -> None:
        self.function, self.notice, self.nrt = function, notice, nrt

    @cached_property
    def address(self) -> int:
        self.compiled = compiled = routine(self.function, self.nrt)
        compiled.targetoptions["no_cpython_wrapper"] = False
        source = Path(self.function.__code__.co_filename)
        identity = f"{source.name}:{self.function.__qualname__}"
        compiled._cache = DiskCache(identity, source.parent, self.notice)
        compiled.compile((RecordType(next(iter(self.function.__annotations__.values()))),))
        [result] = compiled.overloads.values()
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def __call__(self, record: Record) -> int:
        result, exception = ctypes.c_int64(), ctypes.c_int64()
        _ENTRY(self.address)(ctypes.byref(result), ctypes.byref(exception), record.address)
        return result.value


def entry_point(notice: str | None = None, nrt: bool = False) -> Callable[[Any], EntryPoint]:
    return lambda function: EntryPoint(function, notice, nrt)
