"""The cache on disk, by content. An entry is one checksummed file, written atomically.

Any trouble with it only means doing the work again.
"""

import hashlib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

_MOST_BYTES = 200_000_000
_MOST_ENTRIES = 5000
# Entries and their drafts. The folder may be one that holds other things too.
_OURS = re.compile(r"[a-z]+_[0-9a-f]{32}\.(bin|[0-9a-f]{16})")
_kept = count()


def cache_folder() -> Path:
    if folder := os.environ.get("ENDEMIA_CACHE"):
        return Path(folder)
    import platformdirs

    return Path(platformdirs.user_cache_dir("endemia", False))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def source_digest(files: Iterable[Path]) -> str:
    """Of the code that an entry was made by."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


def fetch(key: str) -> bytes | None:
    path = cache_folder() / f"{key}.bin"
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            with suppress(OSError):
                os.utime(path)
            return stored[32:]
    return None


def keep(key: str, payload: bytes) -> None:
    draft = cache_folder() / f"{key}.{os.urandom(8).hex()}"
    with suppress(OSError):
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(draft.with_suffix(".bin"))
    with suppress(OSError):
        draft.unlink()
    if next(_kept) % 100 == 0:
        with suppress(OSError):
            _prune()


def _prune() -> None:
    """Remove what was used longest ago, until the rest is within the limits."""
    with os.scandir(cache_folder()) as listing:
        entries = [(entry.stat(), entry.path) for entry in listing if _OURS.fullmatch(entry.name)]
    size = 0
    for k, (facts, path) in enumerate(sorted(entries, key=lambda entry: -entry[0].st_mtime)):
        size += facts.st_size
        if k >= _MOST_ENTRIES or size > _MOST_BYTES:
            with suppress(OSError):
                Path(path).unlink()
