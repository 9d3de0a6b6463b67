"""The named places or groups of a study, and the columns of their table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from endemia.errors import EndemiaError, Where
from endemia.expressions.graph import Array, Axis, Domain, Integers
from endemia.inputs.names import NameIndex, identifier
from endemia.inputs.tables.row_counts import count_rows
from endemia.inputs.tables.table import Table, table_from_rows
from endemia.study.schema import Groups

_COORDINATES = (("lon", "longitude", "long", "lng", "longitud"), ("lat", "latitude", "latitud"))


@dataclass(frozen=True, eq=False)
class Roster:
    """Places, regions or groups. On a map the axis runs over nodes, and `owner` gives regions."""

    key: str  # "places" or "groups"
    index: NameIndex
    axis: Axis
    owner: Integers  # for each element of the axis, its position among the names
    table: Table | None = None
    rows: Integers | None = None  # for each element of the axis, its row in the table
    name_column: str | None = None

    @property
    def names(self) -> list[str]:
        return list(self.index.names)

    @property
    def dimension(self) -> int:
        return int(self.key == "groups")

    @property
    def domain(self) -> Domain:
        return (None, self.axis) if self.dimension else (self.axis, None)

    @cached_property
    def columns(self) -> list[str]:
        """The names by which the study knows the table's columns."""
        headings = self.table.columns if self.table else ()
        return list(dict.fromkeys(identifier(c) for c in headings if c != self.name_column))

    def left_out(self, name: str) -> bool:
        """Whether the file has a row of that name, for a name that is not in use."""
        every = self.table.whole.get(self.name_column or "") if self.table else None
        return bool(every and NameIndex(every.cells, "name").matches(name))

    def values(self, column: str) -> Array:
        assert self.table is not None
        values = self.table.use(column)
        if (heading := self.table.column(column)) != column:
            self.table.receipt.remark(
                "The column '{heading}' is called {name}.", heading=heading, name=str(column)
            )
        for row in np.flatnonzero(np.isnan(values)):
            where = self.table.where(int(row), column)
            remedy = "Fill it in; write 0 if that is what it is."
            raise EndemiaError("table", f"'{column}' has no value in this row", where, remedy)
        return values[self.rows]

    def coordinate_columns(self) -> list[str]:
        """The columns of longitude and latitude, or none."""
        known = {column.casefold(): column for column in self.columns}
        found = [next((known[w] for w in words if w in known), "") for words in _COORDINATES]
        return found if all(found) else []

    def coordinates(self, where: Where | None = None) -> Array:
        """Longitude and latitude in degrees, a row per place."""
        columns = self.coordinate_columns()
        if not columns or self.table is None:
            remedy = "Add the columns lon and lat, in degrees, to the table of places."
            raise EndemiaError("table", "the places have no coordinates", where, remedy)
        points = np.column_stack([self.values(column) for column in columns])
        for row, k in np.argwhere(np.abs(points) > (360, 90)):
            where = self.table.where(int(row), columns[k])
            remedy = "Give lon and lat in degrees, and check that they are not swapped."
            raise EndemiaError("table", f"{points[row, k]:g} is no {columns[k]}", where, remedy)
        return points


def read_roster(key: str, section: Groups) -> Roster:
    if section.file:
        table = section.table(section.file, key)
    else:
        section.only_with("file", "keep", "tally")
        rows = section.rows or []
        table = table_from_rows(rows, [row.where for row in rows])
    if not table.columns:
        raise EndemiaError("table", f"there are no {key}", section.at(), "Add a row for each.")
    if section.name:
        table, column = table.joined(section.name, section.at("name"))
    else:
        column = next((c for c in table.columns if c.casefold() == "name"), table.columns[0])
    if section.tally:
        table = count_rows(table, [column], section.tally)
    if not len(table):
        raise EndemiaError("table", f"no row has a {column}", section.at(), "Fill them in.")
    names = [str(name) for name in table.text(column)]
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name or first.setdefault(name, row) != row:
            message = f"'{name}' is in {key} twice" if name else f"this row has no {column}"
            remedy = "Give each its own name. Beside `file:`, `name` chooses a column of codes or "
            remedy += "joins several, `keep` chooses rows, and `tally` counts them."
            raise EndemiaError("table", message, table.where(row, column), remedy)
    table.receipt.ends = names[0], names[-1]
    order = np.arange(len(names))
    return Roster(
        key, NameIndex(names, key[:-1]), Axis(key, len(names)), order, table, order, column
    )
