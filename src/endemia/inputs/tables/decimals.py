"""Settling a column's decimal mark, or refusing to guess it."""

import re
from collections.abc import Callable

import numpy as np

from endemia.errors import EndemiaError, Where, warn
from endemia.inputs.options import how_to_set
from endemia.inputs.receipts import Receipt
from endemia.inputs.tables.numerals import (
    DECIMALS,
    Integers,
    Numerals,
    is_number,
    names_a_coordinate,
    names_a_count,
    number_text,
)


def shown_mark(
    name: str, column: Numerals, option: str | None, where: Callable[[int], Where]
) -> str | None:
    """The mark that the column's own cells give; None if they leave it open."""
    for row in column.strangers[:1]:
        cell = column.cells[row]
        remedy = "Write a number, or leave the cell blank if the value is missing."
        if is_number(cell.rstrip("% \xa0")):
            remedy = "Write 7.5% as 0.075, or as 7.5 and divide by 100 in the study."
        raise EndemiaError("value", f"'{cell}' in '{name}' is not a number", where(row), remedy)
    marks = column.marks
    if len(marks) == 2:
        usual, rare = sorted(map(column.only, DECIMALS), key=len, reverse=True)
        message = f"'{name}' mixes '{column.cells[rare[0]]}' with '{column.cells[usual[0]]}'"
        remedy = "Use one decimal mark in the whole column."
        raise EndemiaError("value", message, where(rare[0]), remedy)
    if marks:
        (decimal,) = marks
        # Coordinates pasted from a map may differ from the rest; that is safe where it is plain.
        if option not in (None, decimal) and column.twofold.size:
            row = column.only(decimal)[0]
            message = f"'{column.cells[row]}' in '{name}' is no number with `decimal: {option}`"
            raise EndemiaError("value", message, where(row), "Mend the cell, or the option.")
        if option is None and names_a_count(name) and column.twofold.size:
            _warn_of_lost_zeros(name, column, decimal, where)
        return decimal
    return None if column.twofold.size else "point"


def _warn_of_lost_zeros(
    name: str, column: Numerals, decimal: str, where: Callable[[int], Where]
) -> None:
    """A spreadsheet that takes the thousands mark for a decimal one turns 592.090 into 592.09."""
    rows = column.only(decimal)
    shortened = all(re.fullmatch(r"[1-9]\d{0,2}[.,]\d\d?", column.cells[row]) for row in rows)
    fractions = column.under(decimal)[column.twofold[0]] < 1000
    if shortened and fractions and len(rows) <= len(column.twofold):
        short, full = column.cells[rows[0]], column.cells[column.twofold[0]]
        message = f"'{full}' in '{name}' was read as a fraction, because of '{short}'"
        remedy = f"If these are thousands, restore the last zeros of '{short}'. If not: "
        warn("reading", message, where(rows[0]), remedy + how_to_set("decimal", decimal))


def note_reading(
    column: Numerals, decimal: str, option: str | None, lines: Integers, receipt: Receipt
) -> None:
    """Put on the receipt whatever in a column of numbers is not taken as it is written."""
    cells = column.cells
    noted = lines[column.footnoted]
    receipt.remark("Footnote marks beside numbers are dropped (lines {lines}).", noted)
    gaps = [row for row in np.flatnonzero(np.isnan(column.under(decimal))).tolist() if cells[row]]
    for sign in dict.fromkeys(cells[row] for row in gaps):
        at = lines[[row for row in gaps if cells[row] == sign]]
        receipt.remark("'{sign}' is read as no value (lines {lines}).", at, sign=str(sign))
    if option == decimal:
        return
    if decimal == "comma" and column.marks and any("," in cell for cell in cells):
        receipt.remark("The comma is read as the decimal mark.")
    for sign in ".,":
        at = lines[[row for row in column.twofold.tolist() if sign in cells[row]]]
        if (sign == ".") != (decimal == "point"):
            receipt.remark("'{sign}' is read as a thousands mark (lines {lines}).", at, sign=sign)
        elif not column.marks:
            receipt.remark("'{sign}' is read as the decimal mark (lines {lines}).", at, sign=sign)


def settle_mark(
    name: str,
    column: Numerals,
    given: str | None,
    elsewhere: tuple[str | None, bool],
    where: Callable[[int], Where],
) -> str:
    """The mark of a column in which every cell that has one is like 1.413."""
    row = column.twofold[0]
    cell = column.cells[row]
    as_fraction = "point" if "." in cell else "comma"
    if names_a_coordinate(name) and (np.abs(column.under(as_fraction)) <= 360).all():
        return as_fraction
    if given:
        return given
    suggested, shown = elsewhere
    if suggested and suggested != as_fraction and shown:
        return suggested
    point, comma = (number_text(float(column.under(mark)[row])) for mark in DECIMALS)
    remedy = how_to_set("decimal", "comma", "point")
    # 850 beside 1.413 looks like thousands, whatever the other columns do.
    whole = np.delete(column.under(as_fraction), column.twofold)
    # A footnote makes a cell text, which keeps the thousands mark that the numbers only showed.
    large = (whole >= (100 if names_a_count(name) else 1000)).any()
    if large and set(column.footnoted).issuperset(column.twofold.tolist()):
        read = comma if as_fraction == "point" else point
        warn("reading", f"'{cell}' in '{name}' was read as {read}", where(row), remedy)
        return "comma" if as_fraction == "point" else "point"
    if suggested == as_fraction and not names_a_count(name) and not (np.abs(whole) >= 10).any():
        read = point if suggested == "point" else comma
        message = f"'{cell}' in '{name}' was read as the fraction {read}, not as thousands"
        warn("reading", message, where(row), remedy)
        return as_fraction
    message = f"'{cell}' in '{name}' is {comma} with a decimal comma, but {point} with a point"
    raise EndemiaError("ambiguous", message, where(row), remedy)
