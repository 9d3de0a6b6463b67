"""Compartmental epidemic models in one population, in groups, on networks and on maps.

These names are the whole public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from endemia.errors import EndemiaError, EndemiaWarning
from endemia.version import VERSION as __version__

if TYPE_CHECKING:
    from endemia.analysis.bounds import worst_case_bounds
    from endemia.api.functions import examples, import_sbml, plot
    from endemia.api.study import Study, load

__all__ = [
    "EndemiaError",
    "EndemiaWarning",
    "Study",
    "__version__",
    "examples",
    "import_sbml",
    "load",
    "plot",
    "worst_case_bounds",
]
# Imported on first use, as every command and every compiling process passes through this file.
_HOMES = {
    "worst_case_bounds": "analysis.bounds",
    **dict.fromkeys(("examples", "import_sbml", "plot"), "api.functions"),
    **dict.fromkeys(("Study", "load"), "api.study"),
}

if not TYPE_CHECKING:  # so that editors still mark a misspelt name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'endemia' has no attribute '{name}'")
        return getattr(import_module(f"endemia.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
