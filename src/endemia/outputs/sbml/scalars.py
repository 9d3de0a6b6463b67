"""Writes out a system's array graph as one formula per place, group and link."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from endemia import limits
from endemia.engine.strata import By
from endemia.engine.system import System
from endemia.expressions.graph import Array, Domain, Index, Node, extent, upstream
from endemia.expressions.scalars import TIME, ZERO, Change, Formula, apply, number, symbol
from endemia.outputs.sbml.titles import Title, cell_names, input_titles, labels_of, titles

Formulas = NDArray[Any]
Kind = Literal["species", "sum", "variable", "rule"]
_CHANGES = {"species": Change.STATE, "sum": Change.STATE, "variable": Change.EVENTS}


@dataclass(frozen=True)
class Entry:
    """What a symbol is in SBML. A sum has a rate rule, and a variable is set by events."""

    kind: Kind
    label: str
    always: bool = True


def fold(op: str, *args: Formula) -> Formula:
    """An operation, worked out if it is on plain numbers such as those of links."""
    result = apply(op, *args)
    return number(result.value) if all(arg.op == "number" for arg in args) else result


def check_size(system: System, terms: float) -> None:
    remedy = "SBML spells out every place, group and link; export a study with fewer."
    limits.SBML_TERMS.check(terms, system.model.file.at(), remedy)


class Scalars:
    def __init__(self, system: System) -> None:
        self.system = system
        self.entries: dict[Formula, Entry] = {}
        self.terms = 0
        self._known: dict[Node, Formulas] = {}
        self._titles: dict[Node, list[Title]] = defaultdict(list)
        for title in titles(system):
            self._titles[title.node].append(title)
        self._inputs = {title.node: title for title in input_titles(system)}
        self._labels = labels_of(system)
        self._stocks = {stock.node: stock for stock in system.stocks}
        self.prepare(system.initial.values())
        self.prepare(
            [*self._stocks, *(channel.rate for channel in system.channels)]
            + [node for node, own in self._titles.items() if any(title.always for title in own)]
        )

    def prepare(self, roots: Iterable[Node]) -> None:
        nodes = [n for n in upstream(roots, self._known.__contains__) if n not in self._known]
        self.count(sum(map(_cost, nodes)))
        with np.errstate(all="ignore"):
            for node in nodes:
                self._known[node] = self._named(node, self._compute(node))

    def count(self, terms: int) -> None:
        self.terms += terms
        check_size(self.system, self.terms)

    def of(self, node: Node, domain: Domain | None = None) -> list[Formula]:
        """A formula for each element of `domain`, which by default is the node's own."""
        self.prepare([node])
        return list(np.broadcast_to(self._known[node], extent(domain or node.domain)).ravel())

    def declare(self, name: str, formula: Formula, entry: Entry) -> Formula:
        change = _CHANGES.get(entry.kind)
        self.entries[named := symbol(name, formula, change)] = entry
        return named

    def _declare_all(
        self, name: str, node: Node, values: Formulas, entry: Entry, by: By | None = None
    ) -> Formulas:
        """Groups that differ only in strata that it lacks share one symbol."""
        system, stock, shape = self.system, self._stocks.get(node), extent(node.domain)
        by = system.strata.of(node) if by is None else by
        names = cell_names(system, name, node.domain, by, stock.away if stock else None)
        first = system.space.first_of(by) if node.domain[1] else np.zeros(1, int)
        held = first == np.arange(len(first))
        values, symbols = np.broadcast_to(values, shape), np.full(shape, ZERO)
        self.count(len(names))
        for row, column in np.argwhere(np.broadcast_to(held, shape)):
            label = names[row * shape[1] + column]
            symbols[row, column] = self.declare(label, values[row, column], entry)
        return symbols if stock and entry.kind != "rule" else symbols[:, first]

    def _named(self, node: Node, values: Formulas) -> Formulas:
        """Further names of one node become rules that repeat the first."""
        keeps_its_own = node.op in ("state", "input", "time", "literal")
        for title in self._titles.get(node, ()):
            entry = Entry("rule", title.label, title.always)
            named = self._declare_all(title.name, node, values, entry, title.by)
            values, keeps_its_own = values if keeps_its_own else named, True
        return values

    def _compute(self, node: Node) -> Formulas:
        args = [self._known[arg] for arg in node.args]
        match node.op:
            case "literal" | "constant":
                values = np.ravel(node.value)
                return _array([number(value) for value in values]).reshape(extent(node.domain))
            case "time":
                return _array([TIME + number(self.system.model.clock.start)])
            case "state":
                return self._species(node)
            case "input":
                title = self._inputs[node]
                entry = Entry("variable", title.label, False)
                return self._declare_all(title.name, node, _array([ZERO]), entry, title.by)
            case "gather":
                return args[0].take(node.value.values, axis=node.value.dimension)
            case "scatter":
                return _scatter(args[0], node.value, node.domain)
            case "steps":
                return np.vectorize(partial(_steps, *node.value), [object])(*args)
            case "lookup":
                return self._lookup(node)
        return np.vectorize(partial(fold, node.op), [object])(*args)

    def _lookup(self, node: Node) -> Formulas:
        """Each column of the table as a series of its own, with only the times when it changes."""
        row, column = node.args
        times, rows = row.value

        @cache
        def series(at: Formula, k: float) -> Formula:
            values = node.value[rows.astype(int), int(k)]
            changes = np.append(True, values[1:] != values[:-1])
            self.count(3 * changes.sum())
            return _steps(times[changes], values[changes], at)

        each = np.vectorize(lambda at, k: series(at, k.value), [object])
        return each(self._known[row.args[0]], self._known[column])

    def _species(self, node: Node) -> Formulas:
        system, stock = self.system, self._stocks[node]
        name, start = stock.name, _array([ZERO])
        if name in system.initial and stock is system.home[name]:
            start = self._known[system.initial[name]]
        if system.start is not None:
            start = _array(list(map(number, system.start[stock.span]))).reshape(extent(node.domain))
        kin = [other for other in system.stocks if other.name == name]
        if any(other.away for other in kin):
            name += "_away" if stock.away else "_home"
        if any(other.stage for other in kin):
            name += f"_stage_{stock.stage + 1}"
        entry = Entry("sum" if name in system.sums else "species", self._labels.get(stock.name, ""))
        return self._declare_all(name, node, start, entry, system.by[stock.name])


def _cost(node: Node) -> int:
    rows, columns = extent(node.value.before(node.domain) if node.op == "scatter" else node.domain)
    if node.op == "lookup":
        return rows * columns * 3 * len(node.value)
    return rows * columns * (3 * node.value.shape[1] if node.op == "steps" else 1)


def _array(formulas: Sequence[Formula]) -> Formulas:
    return np.array(formulas, dtype=object).reshape(-1, 1)


def _scatter(values: Formulas, index: Index, domain: Domain) -> Formulas:
    sums = np.full(extent(domain), ZERO)
    sources = np.broadcast_to(values, extent(index.before(domain)))
    for cell, value in np.ndenumerate(sources):
        target = list(cell)
        target[index.dimension] = index.values[cell[index.dimension]]
        sums[*target] = fold("add", sums[*target], value)
    return sums


def _steps(times: Array, values: Array, at: Formula) -> Formula:
    """A series as a search by halves, which stays shallow however many rows it has."""
    if (values == values[0]).all():
        return number(values[0])
    half = len(times) // 2
    before, after = _steps(times[:half], values[:half], at), _steps(times[half:], values[half:], at)
    return apply("if", apply("lt", at, number(times[half])), before, after)
