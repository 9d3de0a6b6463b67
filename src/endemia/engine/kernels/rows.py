"""A kernel that computes one row of one loop at a time, and which rows each change reaches.

A *unit* is one row of a stock or of a loop: a place or a link, with all its groups. A sum is taken
afresh over its terms, so the values are exactly those of computing everything again.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from endemia.engine.kernels.lanes import Lanes, Shape
from endemia.engine.kernels.source import Loop, Output, Source, Writer
from endemia.expressions.graph import Index, Integers, Node

# The first cells of the kernel's work: what to compute, and whether a stored value changed.
LOOP, ROW, CHANGED = range(3)


@dataclass(frozen=True, eq=False)
class Units:
    """They are numbered loop by loop, in the order of computing, and then stock by stock."""

    firsts: Integers  # of each loop, and of the stocks
    causes: Integers  # a change of each of these reaches
    effects: Integers  # the unit at the same position here
    of_state: Integers
    of_output: Integers


def write_rows(states: Sequence[Node], outputs: Sequence[Output]) -> tuple[Source, Units]:
    writer = _RowWriter(states)
    source = writer.write(outputs)
    firsts, of_state = np.array(writer.firsts), []
    for node in states:
        rows, columns, _ = writer.lanes.shape(node)
        writer.units[node] = writer.firsts[-1]
        of_state.append(writer.firsts[-1] + np.repeat(np.arange(rows), columns))
        writer.firsts.append(writer.firsts[-1] + rows)
    pairs = [(writer.units[node] + rows, readers) for node, rows, readers in writer.reads]
    causes, effects = np.unique(np.concatenate([np.zeros((2, 0), int), *pairs], axis=1), axis=1)
    of_output = np.concatenate([writer.outputs[offset] for offset in sorted(writer.outputs)])
    return source, Units(firsts, causes, effects, np.concatenate(of_state), of_output)


class _RowWriter(Writer):
    def __init__(self, states: Sequence[Node]) -> None:
        super().__init__(states, Lanes())
        self.reserve("w", CHANGED + 1)
        self.firsts = [0]
        self.units: dict[Node, int] = {}  # the first of those that hold each stored node
        self.reads: list[tuple[Node, Integers, Integers]] = []  # rows of a node, and their readers
        self.outputs: dict[int, Integers] = {}

    def pushes(self, node: Node) -> bool:
        return False

    def write_loop(self, loop: Loop, shape: Shape) -> None:
        code, first, self.local = self.code, self.firsts[-1], {}
        self.units |= dict.fromkeys(loop.stores, first)
        for _, offset in loop.outputs if shape[0] * shape[1] else ():
            self.outputs[offset] = first + np.repeat(np.arange(shape[0]), shape[1])
        asked, row = (code.load(code.address("w", cell)) for cell in (LOOP, ROW))
        chosen = code.apply("eq", asked, code.number(len(self.firsts) - 1))
        self.firsts.append(first + shape[0])
        with code.loop(0, code.whole(chosen)), ExitStack() as inner:
            self.counters = [code.whole(row), inner.enter_context(code.loop(0, shape[1])), "0"]
            before = [code.load(self.address(*self.memory[n], shape)) for n in loop.stores]
            self.write_body(loop, shape, {})
            flag = code.address("w", CHANGED)
            for node, old in zip(loop.stores, before, strict=True):
                changed = code.apply("ne", old, self.local[node])
                code.store(code.apply("or", code.load(flag), changed), flag)

    def read(self, node: Node, through: Index | None = None) -> str:
        rows = np.arange(self.firsts[-1] - self.firsts[-2])
        self._note(node, through.values if through and not through.dimension else rows, rows)
        return super().read(node, through)

    def _note(self, node: Node, rows: Integers, readers: Integers) -> None:
        if node.live:
            rows = rows if self.lanes.shape(node)[0] > 1 else 0 * readers
            self.reads.append((node, rows, self.firsts[-2] + readers))

    def formula(self, node: Node) -> str:
        if node.op != "scatter":
            return super().formula(node)
        code, index, [term], outer = self.code, node.value, node.args, list(self.counters)
        rows = np.arange(self.lanes.shape(node)[0])
        self._note(
            term,
            *((rows, rows) if index.dimension else (np.arange(index.source.size), index.values)),
        )
        order = np.argsort(index.values, kind="stable")
        count = index.target.size if index.target else 1
        starts = self.index_array(np.searchsorted(index.values[order], np.arange(count + 1)))
        target, total = outer[index.dimension] if count > 1 else "0", code.register()
        with code.loop(*(code.index(starts + k, target) for k in (0, 1))) as k:
            self.counters[index.dimension] = code.index(self.index_array(order), k)
            code.store(code.apply("add", code.load(total), super().read(term)), total)
        self.counters = outer
        return code.load(total)
