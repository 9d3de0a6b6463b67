"""How independent copies of a model share one kernel call, side by side in vector lanes."""

from dataclasses import dataclass

import numpy as np

from endemia.expressions.graph import Array, Domain, Node, extent

WIDTH = 64
ABREAST = 4  # vectors that share one pass over a sparse matrix
Shape = tuple[int, int, int]


@dataclass(frozen=True)
class Lanes:
    """The copies are an ensemble's members or, if `nodes`, the uncoupled nodes of a mesh.

    A block is `width` copies; the last copy fills up the last block.
    """

    width: int = 1
    nodes: bool = False

    def extent(self, domain: Domain) -> tuple[int, int]:
        return extent((None, domain[1]) if self.nodes else domain)

    def shape(self, node: Node) -> Shape:
        differs = node.live or (node.domain[0] is not None if self.nodes else node.varies)
        return *self.extent(node.domain), self.width if differs else 1

    def blocks(self, copies: int) -> int:
        return -(-copies // self.width)

    def pack(self, values: Array, shape: Shape, into: Array) -> None:
        """Deal `values` out to `into`, which has a row per block."""
        if self.nodes:
            values = values.transpose(2, 1, 0)
        blocks, (rows, columns, width) = len(into), shape
        if values.shape[2] > 1:
            values = values.take(np.arange(blocks * width), axis=2, mode="clip")
            dealt = values.reshape(*values.shape[:2], blocks, width).transpose(2, 0, 1, 3)
        else:
            dealt = values[None]
        into.reshape(blocks, rows, columns, width)[...] = dealt
