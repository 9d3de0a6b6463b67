"""How the results and the interface beside this file were made, with release 0.1.0 on the path.

They stand for what users already have, so they are never made again with later code.
"""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import typer.main

import endemia
from endemia.cli import app

HERE = Path(__file__).parent
COMMANDS = {
    "places": "run places.yaml --no-report",
    "map": "run map.yaml --no-report",
    "sweep": "sweep outbreak.yaml --grid beta=1.5,2.5 --outcome peak:I --outcome R0",
    "fit": "fit outbreak.yaml --starts 2 --no-report",
}


def interface():
    """Each public function's arguments, and each verb's flags, in order and with their defaults."""
    public = {name: getattr(endemia, name) for name in endemia.__all__}
    public |= {f"Study.{n}": v for n, v in vars(endemia.Study).items() if not n.startswith("_")}
    found = {name: {} for name in public}
    for name, value in public.items():
        if inspect.isfunction(value) or name.startswith("Endemia"):
            for k, own in enumerate(inspect.signature(value).parameters.values()):
                place = "keyword" if own.kind is own.KEYWORD_ONLY else f"position {k}"
                needed = own.default is own.empty
                found[name][own.name] = f"{place}, {'needed' if needed else repr(own.default)}"
    program = typer.main.get_command(app)
    for verb, own in {"": program, **program.commands}.items():
        flags = found[f"endemia {verb}".strip()] = {}
        positional = [p for p in own.params if p.param_type_name == "argument"]
        for p in own.params:
            names = [*p.opts, *p.secondary_opts]
            names = [f"position {positional.index(p)}"] if p in positional else names
            flags |= dict.fromkeys(names, "needed" if p.required else str(p.default))
    return found


if __name__ == "__main__":
    (HERE / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n", "utf-8")
    for name, line in COMMANDS.items():
        arguments = [sys.executable, "-m", "endemia", *line.split(), "--out", f"../results/{name}"]
        subprocess.run(arguments, cwd=HERE / "studies", check=True)
