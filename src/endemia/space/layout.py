"""The space that a study runs in: its places or mesh nodes, its groups, and their columns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from endemia.errors import EndemiaError, Where
from endemia.expressions.graph import Axis, Domain
from endemia.inputs.names import NameIndex
from endemia.space.rosters import Roster, read_roster
from endemia.study.clock import number
from endemia.study.schema import Map, StudyFile

if TYPE_CHECKING:
    from endemia.space.maps.mesh import Mesh

DEFAULT_NODES = 4000


@dataclass(frozen=True, eq=False)
class Space:
    places: Roster | None
    groups: Roster | None
    mesh: "Mesh | None" = None

    @cached_property
    def cells(self) -> Domain:
        return self.places.axis if self.places else None, self.groups.axis if self.groups else None

    @property
    def rosters(self) -> list[Roster]:
        return [roster for roster in (self.places, self.groups) if roster]

    def describe(self, row: int, column: int) -> str:
        """A cell in words, ready to follow a noun: ' in Beira, group low'."""
        parts = []
        if self.mesh:
            x, y = self.mesh.points[row]
            if self.mesh.projection:
                x, y = self.mesh.projection.to_degrees(x, y)
            parts.append(f"the map at ({x:.4g}, {y:.4g})")
        elif self.places:
            parts.append(self.places.index.names[row])
        if self.groups:
            parts.append(f"group {self.groups.index.names[column]}")
        return f" in {', '.join(parts)}" if parts else ""


def build_space(file: StudyFile) -> Space:
    places = read_roster("places", file.places) if file.places else None
    groups = read_roster("groups", file.groups) if file.groups else None
    if not file.map:
        return Space(places, groups)
    mesh = _mesh(file.map)
    return Space(_regions(mesh, places, file.at("places")), groups, mesh)


def _mesh(section: Map) -> "Mesh":
    from endemia.inputs.geography import read_shapes
    from endemia.space.maps.meshing import mesh_outline, mesh_rectangle, read_mesh

    if section.mesh:
        return read_mesh(section.mesh.path, section.mesh.where)
    spacing = number(section.spacing, positive=True) if section.spacing else None
    nodes = None if spacing else section.nodes or DEFAULT_NODES
    where = section.at("spacing" if spacing else "nodes")
    if section.outline:
        shapes = read_shapes(section.outline.path, section.outline.where, section.name, section.crs)
        return mesh_outline(shapes, nodes, spacing, where)
    width, height = (number(side, positive=True) for side in section.rectangle or ())
    return mesh_rectangle(width, height, nodes, spacing, where)


def _regions(mesh: "Mesh", places: Roster | None, where: Where) -> Roster:
    index = NameIndex(mesh.regions, "region")
    axis = Axis("nodes", len(mesh.points))
    owner = mesh.region_of.astype(np.intp)
    if not places or not places.table:
        return Roster("places", index, axis, owner)
    row_of = np.full(len(mesh.regions), -1)
    for row, name in enumerate(places.names):
        line = places.table.where(row, places.name_column)
        if row_of[region := index.find(name, line)] >= 0:
            message = f"two rows describe the region '{mesh.regions[region]}'"
            raise EndemiaError("table", message, line, "Remove one.")
        row_of[region] = row
    for absent in np.flatnonzero(row_of < 0):
        message = f"the region '{mesh.regions[absent]}' has no row in the table of places"
        raise EndemiaError("table", message, where, "Add a row for each region of the map.")
    return Roster("places", index, axis, owner, places.table, row_of[owner], places.name_column)
