"""The one error type, its twin for warnings, and the catalogue of their codes."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Generic, TypeVar

_Item = TypeVar("_Item")

# Each catalogue maps a stable code to its meaning; the manual's list is checked against them.
FAULTY_INPUT = {
    "file": "A file is missing, unreadable or of the wrong kind.",
    "encoding": "The text encoding of a file cannot be settled.",
    "yaml": "The study file is not well-formed YAML, or gives a key twice.",
    "format": "The study is written in a newer format than this version reads.",
    "key": "A key is unknown, missing or in the wrong company.",
    "value": "A value is of the wrong kind or out of range.",
    "expression": "An expression cannot be read, or uses something that is not allowed there.",
    "name": "A name is unknown, or is defined twice.",
    "cycle": "Definitions, links or `extends` depend on each other in a circle.",
    "table": "A table has no usable layout, a missing value or a repeated row.",
    "ambiguous": "A number or date can be read in two ways; an option settles it.",
    "date": "A date, month or epidemiological week cannot be read.",
    "link": "A link matrix is inconsistent, or joins the wrong kind of thing.",
    "map": "An outline, projection, mesh or probe is unusable.",
    "method": "The study does not meet the needs of the chosen method or analysis.",
    "fit": "The `fit` section and its data do not agree.",
    "sbml": "An SBML file is invalid, or holds something that a study cannot express.",
    "extra": "An optional package is needed.",
    "limit": "A stated limit on size is exceeded.",
    "option": "A command-line option or function argument is faulty.",
}
FAILED_COMPUTATION = {
    "overdrawn": "A flow or event takes more from a compartment than it holds.",
    "not-a-number": "A rate or value became undefined.",
    "blow-up": "The solution grows without bound.",
    "stalled": "The solver cannot make progress within its limit on steps.",
    "no-solution": "A search (for an equilibrium, a fit) did not converge.",
    "infeasible": "No choice was found that meets all the constraints.",
    "write": "Results could not be written; earlier ones are whole.",
    "cluster": "The cluster cannot be reached, or cannot run the job.",
}
WARNINGS = {
    "unused": "Something in the study has no effect.",
    "reading": "A file was read with an assumption that you should know of.",
    "rounded": "Values were rounded to whole individuals.",
    "negative-rate": "The rate of a flow turned negative, so individuals moved against its arrow.",
    "coarse-mesh": "The mesh is too coarse for the front or the drift.",
    "geometry": "An outline or mesh was repaired, or part of it left out.",
    "undershoot": "The `galerkin` scheme gave negative densities, or its passes did not settle.",
    "assumption": "An assumption of the analysis does not hold, or a part of it was skipped.",
    "failed-members": "Some runs of a sweep, or some draws, failed; their results are missing.",
    "identifiability": "An estimate sits on a bound, or the data cannot pin it down.",
    "convergence": "A search or a sampler may not have converged.",
    "kept": "A file of yours stood where a result goes, and was kept under another name.",
}

_EXCERPT = 100


@dataclass(frozen=True)
class Where:
    """A place in a user's file. `line` counts from 1; `column` is an offset into `text`."""

    file: str
    line: int | None = None
    text: str | None = None
    column: int = 0
    width: int = 0

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"

    def excerpt(self) -> list[str]:
        """The user's own line, with the faulty part underlined."""
        if self.text is None:
            return []
        skip = max(0, self.column - _EXCERPT // 2) if len(self.text) > _EXCERPT else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[skip : skip + _EXCERPT])
        lines = [f"{self.line or '':>5} | {shown.rstrip()}"]
        if self.width:
            indent = self.column - skip
            lines.append(f"{'':>5} | {' ' * indent}{'^' * min(self.width, _EXCERPT - indent)}")
        return lines


class _Message(Exception):
    def __init__(
        self, code: str, message: str, where: Where | None = None, remedy: str | None = None
    ) -> None:
        super().__init__(code, message, where, remedy)
        self.code = code
        self.message = message
        self.where = where
        self.remedy = remedy

    def __str__(self) -> str:
        lines = [self.message]
        if self.where:
            lines = [f"{self.where}: {self.message}", *self.where.excerpt()]
        return "\n".join([*lines, self.remedy] if self.remedy else lines)


class EndemiaError(_Message):
    """A faulty input or a computation that could not go on: where, what, and how to mend it."""

    @property
    def exit_code(self) -> int:
        return 1 if self.code in FAILED_COMPUTATION else 2


class EndemiaWarning(_Message, UserWarning):
    """Something that the user should know before trusting a result."""


class Collector(Generic[_Item]):
    """`with collector() as found` keeps what is added inside the block, for results and reports."""

    def __init__(self) -> None:
        self._lists: ContextVar[tuple[list[_Item], ...]] = ContextVar("lists", default=())

    def add(self, item: _Item, same: Callable[[_Item], bool] = lambda _: False) -> None:
        for collected in self._lists.get():
            if not any(map(same, collected)):
                collected.append(item)

    @contextmanager
    def __call__(self) -> Iterator[list[_Item]]:
        token = self._lists.set((*self._lists.get(), collected := list[_Item]()))
        try:
            yield collected
        finally:
            self._lists.reset(token)

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Nothing that is added inside this block is kept outside it."""
        token = self._lists.set(())
        try:
            yield
        finally:
            self._lists.reset(token)


collect_warnings = Collector[EndemiaWarning]()


def warn(code: str, message: str, where: Where | None = None, remedy: str | None = None) -> None:
    warning = EndemiaWarning(code, message, where, remedy)
    collect_warnings.add(warning, lambda earlier: str(earlier) == str(warning))
    warnings.warn(warning, stacklevel=2)


def suggest(name: str, known: Iterable[str], kind: str = "names") -> str:
    """A remedy for an unknown name: the nearest known one, else a few of them."""
    names = list(known)
    folded = {other.casefold(): other for other in reversed(names)}
    near = difflib.get_close_matches(name.casefold()[:100], folded, n=1, cutoff=0.5)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    if not names:
        return f"There are no {kind} here."
    return f"The {kind} are: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
