"""Public functions that need no study. Each imports its libraries when it is called."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from endemia import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def examples() -> dict[str, str]:
    """The names of the bundled examples, each with its title."""
    from endemia.api.bundled import titles

    return titles()


def import_sbml(path: str | Path) -> str:
    """The text of a study file with the model of an SBML file."""
    from endemia.inputs.sbml.study_text import read_sbml

    with progress.task("Reading SBML"):
        return read_sbml(Path(path))


def plot(result: Any, *names: str, lang: str = "en", by: str | None = None) -> "Figure":
    """Draw what a study's `run`, `analyze`, `sweep`, `sensitivity` or `fit` returned."""
    from endemia.api.options import LANGUAGES, check_choice
    from endemia.outputs.figures.plotting import plot

    check_choice("the language", lang, LANGUAGES)
    return plot(result, *names, lang=lang, by=by)
