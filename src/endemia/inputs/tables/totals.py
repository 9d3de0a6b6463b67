"""Taking Total rows and columns out of a table, and learning from them what a dash means."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from endemia.errors import Where, warn
from endemia.inputs.receipts import Receipt, first_few
from endemia.inputs.tables import hidden_sums
from endemia.inputs.tables.listings import Listing
from endemia.inputs.tables.numerals import (
    DASHES,
    DECIMALS,
    Floats,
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


@dataclass(frozen=True)
class Parts:
    """What is left of a table without its totals; `rows` are the positions that they had."""

    columns: Mapping[str, Numerals]
    rows: Integers
    total_columns: Sequence[str] = ()
    decimal: str | None = None


@dataclass
class _Audit:
    """The totals of a table under one decimal mark. Doubts are (row, column, message)."""

    values: Floats
    names: list[str]
    wanted: NDArray[np.bool_]
    confirmed: NDArray[np.bool_]
    rows: dict[int, str] = field(default_factory=dict)  # with their labels
    suspects: dict[int, str] = field(default_factory=dict)  # the same, of those that stay
    columns: list[str] = field(default_factory=list)
    doubts: list[tuple[int, str, str]] = field(default_factory=list)
    agreements: int = 0


def remove_totals(
    columns: Mapping[str, Numerals],
    wanted: NDArray[np.bool_],
    decimal: str | None,
    unmarked: bool,
    lines: Integers,
    where: Callable[[int, str], Where],
    receipt: Receipt,
) -> Parts:
    """Totals are judged on all rows, but one whose parts are not `wanted` counts nothing twice.

    With `unmarked`, those that only their numbers give away are sought too.
    """
    label = next(iter(columns))
    mentioned = [name for name in columns if _mentions_totals(columns[name].cells)]
    indented = any(map(LEADER.match, set(columns[label].cells)))
    choices = [np.flatnonzero(wanted)] + [np.arange(len(wanted))] * (not wanted.all())
    listed = unmarked and any(Listing.of(columns, rows) for rows in choices)
    if not (mentioned or indented or listed or any(map(is_total, columns))):
        rows = np.flatnonzero(wanted)
        return Parts(columns if wanted.all() else _take(columns, rows), rows)
    names = [name for name in columns if name != label and columns[name].numeric]
    names = [name for name in names if not (names_a_time(name) or names_a_code(name))]
    twofold = decimal is None and any(columns[name].twofold.size for name in names)
    audits = {}
    for mark in DECIMALS if twofold else (decimal or "point",):
        with np.errstate(all="ignore"):
            audits[mark] = audit = _prepare(columns, names, mark, wanted)
            _judge_rows(audit, columns, mentioned, indented, listed)
            _judge_columns(audit)
    best = max(audits, key=lambda mark: audits[mark].agreements)
    audit = audits[best]
    settled = any(other.agreements < audit.agreements for other in audits.values())
    rows = np.setdiff1d(np.flatnonzero(wanted), list(audit.rows))
    shown = {mark for name in names for mark in columns[name].marks}
    if twofold and not settled and len(shown) == 1 and _only_totals_show(columns, audit):
        settled, best = True, shown.pop()
    doubts = {message: (row, name) for row, name, message in audit.doubts[::-1] if wanted[row]}
    for message in list(dict.fromkeys(m for _, _, m in audit.doubts if m in doubts))[:3]:
        remedy = "Check the file; `endemia table` shows the rows that are used."
        warn("reading", message, where(*doubts[message]), remedy)
    kept, zeros = _with_zeros(_take(columns, rows), audit, rows)
    if indented:
        kept[label] = Numerals([LEADER.sub("", cell) for cell in kept[label].cells])
        receipt.remark("The dots before names are dropped.")
    _report(audit, lines, receipt)
    receipt.remark(
        "'-' is read as 0, as the totals confirm (lines {lines}).", lines=lines[zeros].tolist()
    )
    return Parts(kept, rows, audit.columns, best if settled else None)


def _report(audit: _Audit, lines: Integers, receipt: Receipt) -> None:
    def some(labels: Mapping[int, str], rows: list[int]) -> str:
        return first_few([f"'{label}'" for label in dict.fromkeys(labels[row] for row in rows)])

    for name in audit.columns:
        receipt.remark("The column '{name}' adds up others, and is used only by name.", name=name)
    gone = sorted(row for row in audit.rows if audit.wanted[row])
    receipt.leave_out(lines[gone].tolist(), "totals ({names})", names=some(audit.rows, gone))
    stay = sorted(row for row in audit.suspects if audit.wanted[row] and row not in audit.rows)
    receipt.remark(
        "Rows that may be totals are used like the others: {names} (lines {lines}).",
        names=some(audit.suspects, stay),
        lines=lines[stay].tolist(),
    )


def _mentions_totals(cells: Sequence[str]) -> bool:
    text = "\n".join(cells).lower()
    return any(word in text for word in ("tota", "soma", "suma"))


def _only_totals_show(columns: Mapping[str, Numerals], audit: _Audit) -> bool:
    """Whether a total such as 1.663.284 shows the mark, which would be lost with its row."""
    shown = (columns[name].only(mark) for name in audit.names for mark in DECIMALS)
    return all(audit.rows.keys() >= set(rows.tolist()) for rows in shown)


def _prepare(
    columns: Mapping[str, Numerals], names: list[str], decimal: str, wanted: NDArray[np.bool_]
) -> _Audit:
    values = np.empty((len(wanted), len(names)))
    for position, name in enumerate(names):
        column = columns[name]
        values[:, position] = column.under(min(column.marks) if len(column.marks) == 1 else decimal)
        gaps = np.flatnonzero(np.isnan(values[:, position])).tolist()
        values[[row for row in gaps if column.cells[row] in DASHES], position] = 0
    return _Audit(values, names, wanted, np.zeros(values.shape, bool))


def _judge_rows(
    audit: _Audit,
    columns: Mapping[str, Numerals],
    mentioned: list[str],
    indented: bool,
    listed: bool,
) -> None:
    label = next(iter(columns))
    keys = {name: column.cells for name, column in columns.items() if name not in audit.names}
    searched = [name for name in mentioned if name in keys]
    sums = indented_sums(keys[label], label) if indented else []
    known = {found.row for found in sums}
    named = labelled_sums(audit.values, keys, searched, known)
    rest = np.delete(np.arange(len(audit.wanted)), [*known, *(found.row for found in named)])
    if listed:
        _judge_unmarked(audit, columns, rest, [found.row for found in named])
        if audit.rows:
            named = labelled_sums(audit.values, keys, searched, known | audit.rows.keys())
    kinds = defaultdict(list)
    for found in (*sums, *named):
        kinds[found.column, found.certain, is_total(keys[found.column][found.row])].append(found)
    for (name, _, _), alike in kinds.items():
        _judge_alike(audit, alike, keys[name])
    if listed and (audit.suspects or not audit.wanted.all()):
        _judge_unmarked(audit, columns, np.setdiff1d(np.flatnonzero(audit.wanted), [*audit.rows]))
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


def _judge_unmarked(
    audit: _Audit, columns: Mapping[str, Numerals], rows: Integers, grand: Sequence[int] = ()
) -> None:
    """Leave out the rows that only their numbers show to be totals, if that is beyond doubt."""
    if (listing := Listing.of(columns, rows)) is None:
        return
    added = [not names_a_coordinate(name) for name in audit.names]
    values = audit.values[rows][:, added]
    groupings = [np.unique(cells, return_inverse=True)[1] for cells in listing.labels.values()]
    groupings = [groups for groups in groupings if 0 < groups.max() < len(rows) / 2]
    hints = listing.hints(np.isnan(audit.values[rows]))
    left_out = []
    for find in hidden_sums.search(values, np.arange(len(rows)), hints, groupings):
        labels = {int(rows[head]): listing.label(head) for head, _ in find.sums}
        if not columns.keys().isdisjoint(labels.values()):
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


def _take(columns: Mapping[str, Numerals], rows: Integers) -> dict[str, Numerals]:
    chosen = rows.tolist()
    return {
        name: Numerals([column.cells[row] for row in chosen])
        if len(chosen) < len(column.cells)
        else column
        for name, column in columns.items()
    }


def _with_zeros(
    columns: dict[str, Numerals], audit: _Audit, rows: Integers
) -> tuple[dict[str, Numerals], list[int]]:
    """With 0 for each dash that a total confirms, and the rows that had one."""
    zeros: list[int] = []
    confirmed = audit.confirmed[rows] & (audit.values[rows] == 0)
    for name, sure in zip(audit.names, confirmed.T, strict=True):
        cells = list(columns[name].cells)
        if dashes := [at for at in np.flatnonzero(sure).tolist() if cells[at] in DASHES]:
            for at in dashes:
                cells[at] = Stored("0")
            columns[name] = Numerals(cells)
            zeros += rows[dashes].tolist()
    return columns, zeros


def _text(value: float) -> str:
    return number_text(round(float(value), 6))
