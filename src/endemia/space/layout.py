"""The space that a study runs in: its places or mesh nodes, its groups, and their columns."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from endemia.errors import EndemiaError, Where, warn
from endemia.expressions.graph import Axis, Domain, Integers, extent
from endemia.inputs.names import plain
from endemia.space.rosters import Roster, combine, read_roster
from endemia.study.clock import number
from endemia.study.schema import Map, StudyFile

if TYPE_CHECKING:
    from endemia.space.maps.mesh import Mesh

DEFAULT_NODES = 4000
_AREA = re.compile("area|superficie|km2")


@dataclass(frozen=True, eq=False)
class Space:
    places: Roster | None
    groups: Roster | None
    mesh: "Mesh | None" = None
    strata: tuple[Roster, ...] = ()  # whose combinations the groups are, the last running fastest

    @cached_property
    def cells(self) -> Domain:
        return self.places.axis if self.places else None, self.groups.axis if self.groups else None

    @property
    def rosters(self) -> list[Roster]:
        """Those that the study lists: its places, and its strata or else its groups."""
        return [roster for roster in (self.places, *(self.strata or [self.groups])) if roster]

    def first_of(self, by: Collection[str]) -> Integers:
        """For each group, the first that agrees with it in the strata `by`.

        What has only those strata is held in these first groups, and is 0 in all the others.
        """
        if not self.strata:
            return np.arange(extent(self.cells)[1])
        members = [stratum.owner * (stratum.key in by) for stratum in self.strata]
        return np.ravel_multi_index(members, [len(stratum.index) for stratum in self.strata])

    def held(self, by: Collection[str]) -> NDArray[np.bool_]:
        """The groups that hold what has only the strata `by`."""
        first = self.first_of(by)
        return first == np.arange(len(first))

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
    strata = tuple(read_roster(str(name), table) for name, table in file.strata.items())
    if strata:
        groups, strata = combine(strata, file.at("strata"))
    if not file.map:
        return Space(places, groups, None, strata)
    mesh, codes = _mesh(file.map)
    if any(r.index.matches(code) for r in (groups, *strata) if r for code in codes if code):
        codes = ()  # so that at(1) still means the group
    regions = _regions(mesh, codes, places, file.at("places"))
    _warn_of_areas(file, mesh, regions)
    return Space(regions, groups, mesh, strata)


def _mesh(section: Map) -> tuple["Mesh", Sequence[str]]:
    """The mesh, and the codes of its regions if they have any."""
    from endemia.inputs.geography.regions import read_shapes
    from endemia.space.maps.meshing import mesh_outline, mesh_rectangle, read_mesh

    if section.mesh:
        return read_mesh(section.mesh.path, section.mesh.where), ()
    spacing = number(section.spacing, positive=True) if section.spacing else None
    nodes = None if spacing else section.nodes or DEFAULT_NODES
    where = section.at("spacing" if spacing else "nodes")
    if section.outline:
        shapes = read_shapes(section.outline.path, section.outline.where, section.name, section.crs)
        return mesh_outline(shapes, nodes, spacing, where), shapes.codes
    width, height = (number(side, positive=True) for side in section.rectangle or ())
    return mesh_rectangle(width, height, nodes, spacing, where), ()


def _regions(mesh: "Mesh", codes: Sequence[str], places: Roster | None, where: Where) -> Roster:
    from endemia.inputs.geography.feature_names import RegionIndex

    index = RegionIndex(mesh.regions, codes)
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
    described = np.flatnonzero(row_of >= 0)
    places.table.receipt.matched((places.names[row_of[k]], mesh.regions[k]) for k in described)
    for absent in np.flatnonzero(row_of < 0):
        message = f"the region '{mesh.regions[absent]}' has no row in the table of places"
        raise EndemiaError("table", message, where, "Add a row for each region of the map.")
    return Roster("places", index, axis, owner, places.table, row_of[owner], places.name_column)


def _warn_of_areas(file: StudyFile, mesh: "Mesh", regions: Roster) -> None:
    """`pop / area` adds up to `pop` only if the table's areas are those of the outline."""
    formulas = [*file.initial.values(), *file.define.values(), *(f.rate for f in file.flows)]
    formulas += file.equations.values()
    formulas += [parameter.value for parameter in file.parameters.values() if parameter.value]
    formulas += [value for event in file.events for value in event.changes.values()]
    divisors = {
        part.value
        for term in (term for formula in formulas for term in formula.root.walk())
        for sign, divisor in zip(term.operators, term.args[1:], strict=False)
        for part in (divisor.walk() if sign == "/" else ())
        if part.kind == "name"
    }
    present, node = np.unique(regions.owner, return_index=True)
    drawn = mesh.region_areas.sum(axis=1)[present]
    for column in filter(divisors.__contains__, regions.columns):
        assert regions.table is not None and regions.rows is not None
        if not regions.table.is_numeric(column):
            continue
        given = regions.table.numbers(column)[regions.rows[node]]
        errors = drawn / np.where(given > 0, given, np.inf) - 1
        off = [k for k in np.argsort(-np.abs(errors), kind="stable") if abs(errors[k]) > 0.01]
        if off and (_AREA.match(plain(column)) or np.median(np.abs(errors)) < 0.1):
            named = [
                f"'{mesh.regions[present[k]]}' ({errors[k]:+.1%}; {drawn[k]:.6g} km² on the map)"
                for k in off[:10]
            ]
            message = (
                f"the map's areas differ from the column '{column}', so a total that is divided by "
                f"it is off in {', '.join(named)}"
            ) + (f" and {len(off) - 10} more" if off[10:] else "")
            remedy = "Put the map's areas in that column. A starting density of 1 gives them all."
            warn("geometry", message, file.at("places"), remedy)
