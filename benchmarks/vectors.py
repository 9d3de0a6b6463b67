"""Counts the packed arithmetic in the machine code of kernels and of two solvers."""

import re

import endemia
from endemia.engine.kernels import machine
from endemia.engine.kernels.lanes import WIDTH, Lanes
from endemia.engine.kernels.library import derivative_kernel, rate_kernel
from endemia.engine.ode import explicit
from endemia.engine.stochastic import abreast

_PACKED = re.compile(
    r"^\s*(?:v?(?:add|sub|mul|div|fn?m\w+)pd\s|f(?:add|sub|mul|div|mla)\s+v)", re.M
)


def report(label, text, name="kernel"):
    module, target = machine.optimised(text, name, name)
    assembly = target.emit_assembly(module)
    widest = next((name for name in ("zmm", "ymm") if name in assembly), "128-bit")
    print(f"{label:44} {len(_PACKED.findall(assembly)):5} packed operations, {widest} registers")


def main(options):
    for label, study, kernel, lanes in (
        ("B1 sweep", "hiv-anderson", derivative_kernel, Lanes(WIDTH)),
        ("B2 provinces", "hiv-mozambique", derivative_kernel, Lanes()),
        ("B4 map", "malaria-sofala", derivative_kernel, Lanes(WIDTH, nodes=True)),
        ("B5 exact", "sir", rate_kernel, Lanes(WIDTH)),
    ):
        system = endemia.load(study)._scenarios.system()
        report(f"{label}: kernel of the rates", kernel(system, lanes).source.text)
    for label, entry in (("explicit solver", explicit.attempt), ("exact solver", abreast.advance)):
        report(label, *entry.translated())
