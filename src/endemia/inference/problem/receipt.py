"""What a fit has used of its table, put on the table's receipt."""

from collections.abc import Sequence

import numpy as np

from endemia.expressions.graph import Integers
from endemia.inference.problem.rows import Rows, Source

# A row meets the best fate of any of its values.
_USED, _OUTSIDE, _TOO_EARLY, _BLANK, _UNREAD = range(5)


def fill_receipt(sources: Sequence[Source], used: Sequence[Rows]) -> None:
    table, calendar = sources[0].table, sources[0].clock.calendar
    receipt, fates = table.receipt, np.full(len(table), _UNREAD)
    values = [_fates(source, rows) for source, rows in zip(sources, used, strict=True)]
    for rows, own in values:
        np.minimum.at(fates, rows, own)
    outside, early, blank, unread = (np.flatnonzero(fates == k) for k in range(1, 5))
    table.leave_out(outside, "they are not wholly within the run")
    table.leave_out(early, "no time has passed by then")
    table.leave_out(blank, "they are blank")
    if not table.options.tally:  # whose incomplete rows are on the receipt already
        table.leave_out(unread, "they count something that is not observed")
    for source, kept, (rows, own) in zip(sources, used, values, strict=True):
        name, own = str(source.name), own[fates[rows] == _USED]
        receipt.sums[name] = float(kept.values.sum())
        if count := int((own == _BLANK).sum()):
            receipt.remark(
                "Blank values of {name} in the rows used: {count}.", name=name, count=count
            )
        if count := int(np.isin(own, (_OUTSIDE, _TOO_EARLY)).sum()):
            receipt.remark(
                "Values of {name} in the rows used, but not within the run: {count}.",
                name=name,
                count=count,
            )
    start, end = periods = np.hstack([(rows.start, rows.end) for rows in used])
    first, last = np.lexsort((-end, start))[0], np.lexsort((-start, end))[-1]
    receipt.ends = calendar.describe(*periods[:, first]), calendar.describe(*periods[:, last])


def _fates(source: Source, used: Rows) -> tuple[Integers, Integers]:
    """The table's row and the fate of each value, or of each case in a list."""
    cases = source.cases
    fates = np.where(np.isnan(cases.values), _BLANK, _OUTSIDE)
    fates[source.too_early], fates[used.entries] = _TOO_EARLY, _USED
    rows, entries = cases.tallied or (cases.rows, np.arange(len(fates)))
    return rows, fates[entries]
