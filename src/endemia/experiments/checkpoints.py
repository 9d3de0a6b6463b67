"""Finished batches on disk, so that an interrupted job resumes."""

import shutil
import time
import uuid
from contextlib import suppress
from typing import Any

import numpy as np

from endemia.cache import cache_folder

Batch = dict[str, Any]  # plain arrays by name
_ABANDONED = 30 * 86400  # seconds


class Checkpoints:
    """A full or read-only disk costs the ability to resume, and nothing else."""

    def __init__(self, fingerprint: str) -> None:
        self.folder = cache_folder() / "batches" / fingerprint

    def load(self, k: int) -> Batch | None:
        with suppress(Exception), np.load(self.folder / f"{k}.npz") as archive:
            return dict(archive)
        return None

    def save(self, k: int, batch: Batch) -> None:
        draft = self.folder / f"{uuid.uuid4().hex}.draft"
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                np.savez(file, **batch)
            draft.replace(self.folder / f"{k}.npz")

    def discard(self) -> None:
        """Remove this job's batches, and those of jobs that nobody came back to."""
        with suppress(OSError):
            for folder in self.folder.parent.iterdir():
                if folder == self.folder or time.time() - folder.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(folder, ignore_errors=True)
