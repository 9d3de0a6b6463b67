"""Installs Endemia from this folder into an environment of its own: with uv, or else with pip."""

import argparse
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

HERE = Path(__file__).absolute().parent
WINDOWS = os.name == "nt"


def succeeds(*command):
    try:
        return subprocess.run(list(map(str, command)), cwd=HERE, check=False).returncode == 0
    except OSError:
        return False


def install(python, wanted):
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    uv = ["uv"] if shutil.which("uv") else None
    if uv is None and succeeds(*pip, "--only-binary", ":all:", "uv"):
        uv = [python, "-m", "uv"]
    # Otherwise uv would keep an earlier build of this folder. OneDrive refuses its hard links.
    options = ["--reinstall-package", "endemia", *["--link-mode", "copy"] * WINDOWS]
    if uv and succeeds(*uv, "pip", "install", "--quiet", "--python", python, *options, *wanted):
        return True
    print("uv could not do it, so pip is trying. This takes some minutes.", flush=True)
    return succeeds(*pip, *wanted)


def main():
    epilog = 'Any other arguments say what to install, as they do for pip: ".[all]" for one.'
    parser = argparse.ArgumentParser(description=__doc__, epilog=epilog, allow_abbrev=False)
    parser.add_argument("--into", type=Path, default=HERE / ".venv", help="the environment")
    options, wanted = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Endemia needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    print(f"Installing Endemia into {options.into}", flush=True)
    try:
        venv.create(options.into, with_pip=True, symlinks=not WINDOWS)
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(f"The environment cannot be made: {error}\nChoose another folder with --into.")
    scripts = options.into.absolute() / ("Scripts" if WINDOWS else "bin")
    if not install(scripts / "python", wanted or ["."]):
        sys.exit("Endemia is not installed; the cause is above. Installing needs the internet.")
    print(f"Done. The command is {scripts / 'endemia'}")


if __name__ == "__main__":
    main()
