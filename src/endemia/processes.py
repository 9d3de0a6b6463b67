"""Starts one of our own modules in another process."""

import os
import subprocess
import sys
from pathlib import Path


def start_module(module: str, *arguments: str, **settings: str) -> "subprocess.Popen[bytes] | None":
    """With pipes to and from it; None where Python is built into another program."""
    if not Path(sys.executable).name.lower().startswith("py") or getattr(sys, "frozen", False):
        return None
    # The same modules as here, but none from the folder that the user happens to be in.
    folders = [path for path in sys.path if path and Path(path).resolve() != Path.cwd()]
    folders.append(str(Path(__file__).parents[1]))
    settings |= {"PYTHONPATH": os.pathsep.join(folders), "OPENBLAS_NUM_THREADS": "1"}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
