"""The cache on disk, by content. An entry is one checksummed file, written atomically.

Any trouble with it only means doing the work again.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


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
    with suppress(OSError):
        stored = (cache_folder() / f"{key}.bin").read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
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
