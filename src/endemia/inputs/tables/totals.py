"""Taking Total rows and columns out of a table, and learning from them what a dash means."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from endemia.errors import warn
from endemia.inputs.receipts import first_few
from endemia.inputs.tables import hidden_sums
from endemia.inputs.tables.listings import Listing
from endemia.inputs.tables.numerals import (
    DASHES,
    DECIMALS,
    Integers,
    Numerals,
    Stored,
    names_a_code,
    names_a_coordinate,
    names_a_time,
    number_text,
)
from endemia.inputs.tables.subtotals import (
    LEADER,
    Sum,
    adds_up,
    indented_sums,
    is_total,
    labelled_sums,
)
from endemia.inputs.tables.table import Table


class _Audit:
    """The totals of a table under one decimal mark. `names` are the columns that may add up."""

    def __init__(self, table: Table, names: list[str], mark: str, wanted: NDArray[np.bool_]):
        self.table, self.names, self.wanted = table, names, wanted
        self.values = np.empty((len(table), len(names)))
        for values, column in zip(self.values.T, (table.cells[n] for n in names), strict=True):
            values[:] = column.under(min(column.marks) if len(column.marks) == 1 else mark)
            gaps = np.flatnonzero(np.isnan(values)).tolist()
            values[[row for row in gaps if column.cells[row] in DASHES]] = 0
        self.confirmed = np.zeros(self.values.shape, bool)
        self.rows: dict[int, str] = {}  # with their labels
        self.suspects: dict[int, str] = {}  # the same, of those that stay
        self.columns: list[str] = []
        self.doubts: list[tuple[int, str, str]] = []  # the row, the column and a message
        self.agreements = 0


def remove_totals(table: Table, wanted: NDArray[np.bool_], unmarked: bool) -> Table:
    """Totals are judged on all rows, but one whose parts are not `wanted` counts nothing twice.

    With `unmarked`, those that only their numbers give away are sought too.
    """
    columns, label, decimal = table.cells, table.columns[0], table.options.decimal
    mentioned = [name for name in columns if _mentions_totals(columns[name].cells)]
    indented = any(map(LEADER.match, set(columns[label].cells)))
    choices = [np.flatnonzero(wanted)] + [np.arange(len(wanted))] * (not wanted.all())
    listed = unmarked and any(Listing.of(columns, rows) for rows in choices)
    if not (mentioned or indented or listed or any(map(is_total, columns))):
        return table.take(np.flatnonzero(wanted))
    names = [name for name in columns if name != label and columns[name].numeric]
    names = [name for name in names if not (names_a_time(name) or names_a_code(name))]
    twofold = decimal is None and any(columns[name].twofold.size for name in names)
    audits = {}
    for mark in DECIMALS if twofold else (decimal or "point",):
        with np.errstate(all="ignore"):
            audits[mark] = audit = _Audit(table, names, mark, wanted)
            _judge_rows(audit, mentioned, indented, listed)
            _judge_columns(audit)
    best = max(audits, key=lambda mark: audits[mark].agreements)
    audit = audits[best]
    settled = any(other.agreements < audit.agreements for other in audits.values())
    shown = {mark for name in names for mark in columns[name].marks}
    if twofold and not settled and len(shown) == 1 and _only_totals_show(audit):
        settled, best = True, shown.pop()
    doubts = {message: (row, name) for row, name, message in audit.doubts[::-1] if wanted[row]}
    for message in list(dict.fromkeys(m for _, _, m in audit.doubts if m in doubts))[:3]:
        remedy = "Check the file; `endemia table` shows the rows that are used."
        warn("reading", message, table.where(*doubts[message]), remedy)
    rows = np.setdiff1d(np.flatnonzero(wanted), list(audit.rows))
    kept = table.take(rows)
    cells = dict(kept.cells)
    if indented:
        cells[label] = Numerals([LEADER.sub("", cell) for cell in cells[label].cells])
        table.receipt.remark("The dots before names are dropped.")
    _report(audit)
    cells |= _with_zeros(kept, audit, rows)
    parts = tuple(name for name in table.columns if name not in audit.columns)
    return replace(kept, columns=parts, cells=cells, decimal_of_totals=best if settled else None)


def _report(audit: _Audit) -> None:
    def some(labels: Mapping[int, str], rows: list[int]) -> str:
        return first_few([f"'{label}'" for label in dict.fromkeys(labels[row] for row in rows)])

    table, receipt = audit.table, audit.table.receipt
    for name in audit.columns:
        receipt.remark("The column '{name}' adds up others, and is used only by name.", name=name)
    gone = sorted(row for row in audit.rows if audit.wanted[row])
    table.leave_out(gone, "totals ({names})", names=some(audit.rows, gone))
    stay = sorted(row for row in audit.suspects if audit.wanted[row] and row not in audit.rows)
    receipt.remark(
        "Rows that may be totals are used like the others: {names} (lines {lines}).",
        table.lines[stay],
        names=some(audit.suspects, stay),
    )


def _mentions_totals(cells: Sequence[str]) -> bool:
    text = "\n".join(cells).lower()
    return any(word in text for word in ("tota", "soma", "suma"))


def _only_totals_show(audit: _Audit) -> bool:
    """Whether a total such as 1.663.284 shows the mark, which would be lost with its row."""
    shown = (audit.table.cells[name].only(mark) for name in audit.names for mark in DECIMALS)
    return all(audit.rows.keys() >= set(rows.tolist()) for rows in shown)


def _judge_rows(audit: _Audit, mentioned: list[str], indented: bool, listed: bool) -> None:
    columns, label = audit.table.cells, audit.table.columns[0]
    keys = {name: column.cells for name, column in columns.items() if name not in audit.names}
    searched = [name for name in mentioned if name in keys]
    sums = indented_sums(keys[label], label) if indented else []
    known = {found.row for found in sums}
    named = labelled_sums(audit.values, keys, searched, known)
    rest = np.delete(np.arange(len(audit.wanted)), [*known, *(found.row for found in named)])
    if listed:
        _judge_unmarked(audit, rest, [found.row for found in named])
        if audit.rows:
            named = labelled_sums(audit.values, keys, searched, known | audit.rows.keys())
    kinds = defaultdict(list)
    for found in (*sums, *named):
        kinds[found.column, found.certain, is_total(keys[found.column][found.row])].append(found)
    for (name, _, _), alike in kinds.items():
        _judge_alike(audit, alike, keys[name])
    if listed and (audit.suspects or not audit.wanted.all()):
        _judge_unmarked(audit, np.setdiff1d(np.flatnonzero(audit.wanted), [*audit.rows]))
    kept = audit.suspects.keys() - audit.rows.keys()
    for found in [found for found in named if found.row in kept and audit.wanted[found.row]][:3]:
        message = "is kept as an ordinary row, as it is not the sum of others"
        audit.doubts.append((found.row, found.column, f"'{audit.suspects[found.row]}' {message}"))


def _judge_alike(audit: _Audit, sums: Sequence[Sum], labels: Sequence[str]) -> None:
    """Rows with one kind of label. Zeros prove nothing, and nor does one match among many."""
    if sums[0].certain:
        for found in sums:
            _leave_out(audit, found, labels[found.row])
        return
    counts, proofs, tried = hidden_sums.in_units(audit.values), [], 0
    units = np.gcd.reduce(counts.clip(-1e15, 1e15).astype(np.int64), axis=0)
    for found in sums:
        total, parts = counts[found.row], np.nansum(counts[found.parts], axis=0)
        rounding = np.minimum(units * (len(found.parts) + 1) / 2, 0.02 * np.abs(total))
        proofs.append(bool(((np.abs(total - parts) <= rounding) & (total != 0)).any()))
        tried += bool(found.parts.size and (total.any() or parts.any()))
    usual = 2 * sum(proofs) > tried
    for found, proof in zip(sums, proofs, strict=True):
        empty = found.parts.size and not counts[np.r_[found.row, found.parts]].any()
        if usual and (proof or empty):
            _leave_out(audit, found, labels[found.row])
        elif audit.wanted[found.parts].any() or not found.parts.size:
            audit.suspects[found.row] = labels[found.row]


def _leave_out(audit: _Audit, found: Sum, label: str, explain: bool = True) -> None:
    total, parts = audit.values[found.row], audit.values[found.parts]
    sums = np.nansum(parts, axis=0)
    agrees = adds_up(total, sums)
    audit.agreements += int(agrees.sum())
    audit.confirmed[np.ix_(found.parts, agrees)] = True
    audit.confirmed[found.row, agrees] = True
    if found.parts.size and audit.wanted[found.row] and not audit.wanted[found.parts].any():
        return
    audit.rows[found.row] = label
    if not explain:
        return
    proven = bool((agrees & (total != 0)).any() or (agrees.size and agrees.all()))
    # Rates and coordinates are averaged, not added.
    counts = (np.nan_to_num(parts) % 1 == 0).all(axis=0)
    beyond = total > np.nan_to_num(parts).max(axis=0, initial=0)
    wrong = np.flatnonzero(~agrees & ~np.isnan(total) & ((counts & beyond) | (not proven)))
    for column in wrong[:1]:
        message = f"'{label}' is left out as a total, but it has {_text(total[column])} in "
        message += f"'{audit.names[column]}' where its parts add up to {_text(sums[column])}"
        audit.doubts.append((found.row, audit.names[column], message))
    if not wrong.size and not (proven and (found.certain or len(found.parts) > 1)):
        audit.doubts.append((found.row, found.column, f"'{label}' is left out as a total"))


def _judge_unmarked(audit: _Audit, rows: Integers, grand: Sequence[int] = ()) -> None:
    """Leave out the rows that only their numbers show to be totals, if that is beyond doubt."""
    if (listing := Listing.of(audit.table.cells, rows)) is None:
        return
    added = [not names_a_coordinate(name) for name in audit.names]
    values = audit.values[rows][:, added]
    groupings = [np.unique(cells, return_inverse=True)[1] for cells in listing.labels.values()]
    groupings = [groups for groups in groupings if 0 < groups.max() < len(rows) / 2]
    hints = listing.hints(np.isnan(audit.values[rows]))
    left_out = []
    for find in hidden_sums.search(values, hints, groupings):
        labels = {int(rows[head]): listing.label(head) for head, _ in find.sums}
        if not audit.table.cells.keys().isdisjoint(labels.values()):
            break  # A row of a square table is a place, whatever its numbers.
        subtotals = np.nansum(audit.values[list(labels)], axis=0)
        crowned = any(
            (adds_up(audit.values[row], subtotals) & (subtotals > 0)).any() for row in grand
        )
        if find.digits >= hidden_sums.CERTAIN or crowned:
            for head, parts in find.sums:
                row = int(rows[head])
                _leave_out(audit, Sum(row, rows[parts], listing.name, True), labels[row], False)
            left_out += [row for row in labels if row in audit.rows and audit.wanted[row]]
            continue
        labels = {
            row: labels[row]
            for head, parts in find.sums
            if audit.wanted[row := int(rows[head])] and audit.wanted[rows[parts]].any()
        }
        audit.suspects |= labels
        if labels and find.digits >= hidden_sums.SUSPICIOUS:
            message = f"{_some(labels)} may be the sum of other rows; remove it if it is a total"
            audit.doubts.insert(0, (min(labels), listing.name, message))
    if left_out:
        message = f"{_some({row: audit.rows[row] for row in left_out})} is left out, as it is "
        audit.doubts.insert(0, (min(left_out), listing.name, message + "the sum of other rows"))


def _some(labels: Mapping[int, str]) -> str:
    first, *others = dict.fromkeys(f"'{labels[row]}'" for row in sorted(labels))
    return f"{first} (as well as {first_few(others)})" if others else first


def _judge_columns(audit: _Audit) -> None:
    """A Total column adds up a run of its neighbours; otherwise it is an ordinary column."""
    totals = [position for position, name in enumerate(audit.names) if is_total(name)]
    for position in totals[:20]:
        total = audit.values[:, position]
        before = [other for other in range(position - 1, -1, -1) if other not in totals]
        after = [other for other in range(position + 1, len(audit.names)) if other not in totals]
        for side in (before, after):
            sums = np.nancumsum(audit.values[:, side], axis=1)
            agrees = adds_up(total[:, None], sums)
            votes = (agrees & (total != 0)[:, None]).sum(axis=0)
            if len(side) < 2 or 2 * votes[1:].max() < max(1, np.count_nonzero(total > 0)):
                continue
            last = len(side) - 1 - int(votes[:0:-1].argmax())
            name = audit.names[position]
            audit.columns.append(name)
            audit.agreements += int(votes[last])
            audit.confirmed[np.ix_(agrees[:, last], np.array([position, *side[: last + 1]]))] = True
            for row in np.flatnonzero(~agrees[:, last] & ~np.isnan(total))[:1].tolist():
                message = f"'{name}' is {_text(total[row])}, but its parts add up to "
                audit.doubts.append((row, name, message + _text(sums[row, last])))
            break


def _with_zeros(kept: Table, audit: _Audit, rows: Integers) -> dict[str, Numerals]:
    """The columns with a dash that a total confirms, with 0 in its place."""
    changed = {}
    confirmed = audit.confirmed[rows] & (audit.values[rows] == 0)
    for name, sure in zip(audit.names, confirmed.T, strict=True):
        cells = list(kept.cells[name].cells)
        if dashes := [at for at in np.flatnonzero(sure).tolist() if cells[at] in DASHES]:
            for at in dashes:
                cells[at] = Stored("0")
            changed[name], lines = Numerals(cells), kept.lines[dashes]
            kept.receipt.remark("'-' is read as 0, as the totals confirm (lines {lines}).", lines)
    return changed


def _text(value: float) -> str:
    return number_text(round(float(value), 6))
