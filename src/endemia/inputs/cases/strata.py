"""Which columns of a table of cases name the members of the study's strata."""

from collections.abc import Collection, Mapping, Sequence

from endemia.errors import EndemiaError, Where
from endemia.inputs.cases.columns import find_names
from endemia.inputs.names import NameIndex, fold
from endemia.inputs.tables.table import Table

Strata = Mapping[str, NameIndex]


def headed_strata(table: Table, strata: Strata, taken: Collection[str]) -> dict[str, str]:
    """The columns that have a stratum's name."""
    headings = {fold(column): column for column in table.columns if column not in taken}
    return {key: headings[fold(key)] for key in strata if fold(key) in headings}


def listed_strata(table: Table, strata: Strata, columns: Sequence[str]) -> dict[str, str]:
    """Each column's stratum: the one of its name, or else the first that has its members."""
    found = headed_strata(table, strata, set(table.columns) - set(columns))
    for column in [column for column in columns if column not in found.values()]:
        labels = set(table.cells[column].cells) - {""}
        known = {
            key: sum(bool(index.matches(label)) for label in labels)
            for key, index in strata.items()
            if key not in found
        }
        if not any(known.values()):
            message = f"the column '{column}' holds no member of {' or '.join(known or strata)}"
            remedy = "Under `group`, list one column for each stratum that the data have."
            raise EndemiaError("name", message, table.where(None, column), remedy)
        found[max(known, key=known.__getitem__)] = column
    return found


def find_strata(table: Table, strata: Strata, taken: Collection[str]) -> dict[str, str]:
    """The columns that hold the members of these strata, whatever their headings."""
    found: dict[str, str] = {}
    for key, index in strata.items():
        column = find_names(table, index, key, [*taken, *found.values()])
        if column and (labels := list(filter(index.matches, set(table.cells[column].cells)))):
            refuse_twins(key, strata, labels, table.where(None, column))
            found[key] = column
    return found


def refuse_twins(key: str, strata: Strata, labels: Sequence[str], where: Where) -> None:
    for other, index in strata.items():
        if other != key and all(map(index.matches, labels)):
            message = f"these names could be of the stratum {key} or of {other}"
            remedy = f"Put them in a column with the heading {key}, or {other}."
            raise EndemiaError("ambiguous", message, where, remedy)
