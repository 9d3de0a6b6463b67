"""The layout of a flow diagram: a row of boxes for each population, and numbered arrows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from endemia.expressions.graph import Array
from endemia.study.model import Model, populations

MOST_BOXES, MOST_ARROWS = 30, 90
BOX_HEIGHT = 40
FILLS = {True: "#FBE3D3", False: "#E4EFF7"}  # by whether the compartment is infected
_GAP, _ROW, _STUB = 76, 116, 38


@dataclass(frozen=True, eq=False)
class Box:
    name: str
    centre: Array
    infected: bool


@dataclass(frozen=True, eq=False)
class Arrow:
    numbers: str  # of its flows, counted from 1
    path: Array  # (points, 2), ending at the head
    label: Array


@dataclass(frozen=True, eq=False)
class Diagram:
    """In pixels, with y downwards."""

    boxes: Sequence[Box]
    arrows: Sequence[Arrow]
    box_width: float
    corner: Array
    size: Array


def _columns(names: Sequence[str], pairs: Sequence[tuple[str, str]]) -> dict[str, int]:
    """The longest path to each box, leaving out the arrows that close a cycle."""
    finished: list[str] = []
    seen: set[str] = set()

    def visit(name: str) -> None:
        if name not in seen:
            seen.add(name)
            for target in [target for source, target in pairs if source == name]:
                visit(target)
            finished.append(name)

    for name in names:
        visit(name)
    columns: dict[str, int] = {}
    for name in reversed(finished):
        before = [
            columns[source] for source, target in pairs if target == name and source in columns
        ]
        columns[name] = max(before, default=-1) + 1
    return columns


def _centres(model: Model, width: float) -> dict[str, Array]:
    pairs = [(flow.source, flow.target) for flow in model.flows if flow.source and flow.target]
    centres, top = {}, 0.0
    for kin in populations(model):
        columns = _columns(kin, pairs)
        rows: dict[str, float] = {}
        for column in range(max(columns.values()) + 1):
            # Each box stays level with its sources as far as it can, so that few arrows cross.
            wished = {
                name: np.mean([rows[a] for a, b in pairs if b == name and a in rows] or [0])
                for name in kin
                if columns[name] == column
            }
            placed: list[float] = []
            for name in (order := sorted(wished, key=lambda name: float(wished[name]))):
                placed.append(max(float(wished[name]), placed[-1] + 1 if placed else -np.inf))
            shift = round(2 * float(np.mean(placed) - np.mean(list(wished.values())))) / 2
            rows |= {name: row - shift for name, row in zip(order, placed, strict=True)}
        first, last = min(rows.values()), max(rows.values())
        for name in kin:
            centres[name] = np.array(
                [columns[name] * (width + _GAP), top + (rows[name] - first) * _ROW]
            )
        top += (last - first + 1.35) * _ROW
    return centres


def _link(ends: Sequence[Array], others: Array, stubs: Array, half: Array, two_way: bool) -> Array:
    """The least bent curve between two boxes that misses the others, and the arrows in and out."""
    start, end = ends
    s = np.linspace(0, 1, 161)[:, None]
    normal = np.array([end[1] - start[1], start[0] - end[0]]) / np.hypot(*(end - start))
    for bend in (30 * two_way, -60, 60, 110, 150, -110, 200, -150, 260):
        path = start + s * (end - start) + 2 * s * (1 - s) * bend * normal
        obstacles = (others, half + 12), (stubs, np.array([16, _STUB / 2 + 8]))
        if not any((np.abs(path[:, None] - at) < room).all(axis=2).any() for at, room in obstacles):
            break
    outside = [(np.abs(path - centre) > half + 2).any(axis=1) for centre in ends]
    path = path[outside[0] & outside[1]]
    return path[np.linspace(0, len(path) - 1, 21).round().astype(int)]


def diagram_of(model: Model) -> Diagram | None:
    """None if there is too much to draw."""
    flows = defaultdict(list)
    for k, flow in enumerate(model.flows, start=1):
        flows[flow.source, flow.target].append(str(k))
    if len(model.compartments) > MOST_BOXES or len(flows) > MOST_ARROWS:
        return None
    stages = {name: model.stages_of(name) for name in model.compartments}
    labels = {name: name + f" ×{count}" * (count > 1) for name, count in stages.items()}
    width = max(64, 24 + 10 * max(map(len, labels.values())))
    half, centres = np.array([width, BOX_HEIGHT]) / 2, _centres(model, width)
    arrows, reach = [], np.array([0, half[1] + _STUB / 2])
    loose = [
        centres[a] + reach if a else centres[b or ""] - reach for a, b in flows if not (a and b)
    ]
    stubs = np.reshape(loose, (-1, 2))
    for (source, target), numbers in flows.items():
        if source and target:
            others = np.array([at for name, at in centres.items() if name not in (source, target)])
            ends = centres[source], centres[target]
            path = _link(ends, others.reshape(-1, 2), stubs, half, (target, source) in flows)
            label = path[9]
        elif source:
            path = centres[source] + [[0, half[1] + 2], [0, half[1] + _STUB + 4]]
            label = path[0] + [0, 16]
        else:
            path = centres[target or ""] - [[0, half[1] + _STUB + 4], [0, half[1] + 2]]
            label = path[0] + [0, 16]
        arrows.append(Arrow(", ".join(numbers), path, label))
    boxes = [Box(labels[name], at, name in model.file.infected) for name, at in centres.items()]
    edges = [box.centre + sign * half for box in boxes for sign in (-1, 1)]
    drawn = np.vstack([*edges, *(arrow.path for arrow in arrows)])
    return Diagram(boxes, arrows, width, drawn.min(axis=0) - 14, np.ptp(drawn, axis=0) + 28)
