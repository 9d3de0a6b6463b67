"""Displays and tables that stay within the page, with amsmath alone.

Nothing can be scaled without another package, and TeX breaks no fraction or pair of tall brackets.
So widths are estimated here, in ems and on the generous side, and what is too wide is respelt.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from endemia.notation.tex import portable

LINE = 32.0  # the standard classes give at least 32.8
_UNBROKEN = 22.0  # in a formula of several lines, the widest part that is kept whole
_CELL = 14.0
_MOST_LINES = 30  # in one table
_MOST_FLOATS = 10  # that may wait for a page

_TOKEN = re.compile(r"\\(?:left|right)(?![a-z])(?:\\[a-zA-Z]+|\\?.)|\\[a-zA-Z]+|\\?.", re.DOTALL)
_COLUMN = re.compile(r"(?<!\\)&")
_FONTS = (r"\text", r"\textit", r"\mathit", r"\operatorname", r"\ensuremath", r"\mathcal")
_SIGNS = {*"+-=<>:", r"\times", r"\cdot", r"\to", r"\le", r"\leftarrow"}


@dataclass(frozen=True)
class _Piece:
    source: str
    width: float
    loose: str  # the same, spelt so that a line may break in it
    parts: tuple["_Piece", ...] = ()


def _sign_width(token: str) -> float:
    if token in _SIGNS:
        return 1.6 if token.startswith("\\") else 1.3
    if token.startswith("\\"):
        return 0.7 if token[1:].islower() else 0.85
    if portable(token) != token:  # written with other signs, or as its Unicode number
        return max(1.3, 0.65 * len(re.sub(r"\\[a-zA-Z]+|[{}]", "", portable(token))))
    unusual = {" ": 0.0, ".": 0.3, "m": 0.9, "w": 0.75, "M": 1.1, "W": 1.1, "&": 0.0}
    return unusual.get(token, 0.5 if token.isdigit() else 0.56 if token.islower() else 0.85)


def _joined(parts: Sequence[_Piece]) -> _Piece:
    loose = [r",\allowbreak " if part.source == "," else part.loose for part in parts]
    for k in range(1, len(parts) - 1):
        beside = {parts[k - 1].source, parts[k + 1].source}
        if parts[k].source == " " and not beside & {*_SIGNS, " ", ",", r"\;"}:
            loose[k] = r" \* "  # a break between factors, which shows a times sign if it is taken
    source, width = "".join(part.source for part in parts), sum(part.width for part in parts)
    return _Piece(source, width, "".join(loose), tuple(parts))


def _in_words(font: str, inner: _Piece) -> str:
    words, width = [""], 0.0
    for part in inner.parts:
        words[-1] += part.source
        width += part.width
        if part.source == " " or (width > 5 and part.width):
            words, width = [*words, ""], 0.0
    return r"\allowbreak ".join(f"{font}{{{word}}}" for word in words if word)


class _Reader:
    def __init__(self, latex: str, widest: float) -> None:
        self.tokens = iter(_TOKEN.findall(latex))
        self.widest = widest

    def row(self, end: str = "}") -> tuple[_Piece, str]:
        """All up to the token that closes it, and that token."""
        parts: list[_Piece] = []
        for token in self.tokens:
            if token == end or token.startswith(r"\right"):
                return _joined(parts), token
            piece = self._piece(token)
            whole = piece.width <= self.widest
            parts.append(_Piece(piece.source, piece.width, piece.source) if whole else piece)
        return _joined(parts), ""

    def _argument(self) -> _Piece:
        token = next(self.tokens)
        return self.row()[0] if token == "{" else self._piece(token)

    def _piece(self, token: str) -> _Piece:
        if token == "{":
            inner = self.row()[0]
            return _Piece(f"{{{inner.source}}}", inner.width, inner.loose)
        if token.startswith(r"\left") and token not in _SIGNS:
            inner, end = self.row()
            loose = f"\\bigl{token[5:]} {inner.loose} \\bigr{end[6:]}"
            return _Piece(f"{token}{inner.source}{end}", inner.width + 1.5, loose)
        if token == r"\frac":
            above, below = self._argument(), self._argument()
            source = f"\\frac{{{above.source}}}{{{below.source}}}"
            loose = f"{_bracketed(above)} \\mathbin{{\\big/}} {_bracketed(below)}"
            return _Piece(source, max(above.width, below.width) + 0.3, loose)
        if token == r"\sqrt":
            degree = self.row("]")[0].source if next(self.tokens) == "[" else ""
            inner = self._argument() if degree else self.row()[0]
            source = f"\\sqrt{f'[{degree}]' if degree else ''}{{{inner.source}}}"
            loose = f"\\bigl[ {inner.loose} \\bigr]^{{1/{degree or 2}}}"
            return _Piece(source, inner.width + 1.1, loose)
        if token in ("^", "_"):
            inner = self._argument()
            power = r"\mathbin{\text{\textasciicircum}}" * (token == "^")
            loose = f"{power}\\bigl[ {inner.loose} \\bigr]"
            return _Piece(f"{token}{{{inner.source}}}", 0.8 * inner.width + 0.05, loose)
        if token == r"\begin":  # a matrix, whose rows end in two backslashes
            name = self._argument().source
            inner = self.row(r"\end")[0]
            source = f"\\begin{{{name}}}{inner.source}\\end{{{self._argument().source}}}"
            rows = ([*map(width, _COLUMN.split(row))] for row in inner.source.split("\\\\"))
            columns = zip_longest(*rows, fillvalue=0.0)
            return _Piece(source, sum(max(column) + 1 for column in columns) + 1, source)
        if token in _FONTS:
            inner = self._argument()
            spaced = inner.width + 0.35 * inner.source.count(" ")
            return _Piece(f"{token}{{{inner.source}}}", spaced, _in_words(token, inner))
        return _Piece(token, _sign_width(token), token)


def _bracketed(piece: _Piece) -> str:
    single = len(piece.parts) == 1 and not piece.source.startswith(r"\frac")
    return piece.loose if single else f"\\bigl[ {piece.loose} \\bigr]"


def width(latex: str) -> float:
    return _Reader(latex, math.inf).row()[0].width


def inline(latex: str, widest: float = _UNBROKEN) -> str:
    """Mathematics for a ragged paragraph, in which it can break."""
    read = _Reader(latex, widest).row()[0]
    return f"${latex if read.width <= widest else read.loose}$"


def paragraph(words: str) -> str:
    return f"{{\\raggedright\\noindent {words}\\par}}"


def environment(name: str, lines: Iterable[str]) -> str:
    body = " \\\\\n".join(lines)
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}" if body else ""


def display(lines: Iterable[str]) -> str:
    """Lines of the form `left &right`: aligned where they fit, and otherwise each broken."""
    blocks: list[str] = []
    waiting: list[str] = []
    left = right = 0.0

    def flush() -> None:
        block = environment("align*", waiting)
        blocks.append(f"{{\\allowdisplaybreaks\n{block}}}%" if len(waiting) > 3 else block)
        waiting.clear()

    for line in lines:
        before, after = _COLUMN.split(line, maxsplit=1)
        own = width(before), width(after)
        if max(left, own[0]) + max(right, own[1]) > LINE:
            flush()
            left = right = 0.0
        if sum(own) <= LINE:
            waiting.append(line)
            left, right = max(left, own[0]), max(right, own[1])
        else:
            settings = r"\hangindent=2em \lineskiplimit=3pt \lineskip=5pt \binoppenalty=0"
            formula = r"$\displaystyle " + inline(before + after)[1:]
            blocks.append(environment("flushleft", [f"{settings}\n{formula}\\par"]))
    flush()
    return "\n".join(filter(None, blocks))


def table(caption: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are mathematics. A long or wide table is cut into several."""
    cells = [head, *rows]
    if len(cells) == 1:
        return ""
    widths = [[width(cell) for cell in row] for row in cells]
    needs = [min(max(column), _CELL) + 1.2 for column in zip(*widths, strict=True)]
    heights = [max(math.ceil(2 * w / _CELL) if w > _CELL else 1 for w in row) for row in widths]

    def line(row: int, columns: Sequence[int]) -> str:
        return " & ".join(_cell(cells[row][k], widths[row][k]) for k in columns) + r" \\"

    floats = []
    for columns in _runs(needs, LINE):
        for _, *own in _runs(heights, _MOST_LINES):
            floats += [
                r"\begin{table}[htbp]\centering",
                f"\\caption{{{caption}}}",
                f"\\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}",
                *(r"\hline", line(0, columns), r"\hline"),
                *(line(row, columns) for row in own),
                *(r"\hline", r"\end{tabular}", r"\end{table}"),
            ]
            if floats.count(r"\end{table}") % _MOST_FLOATS == 0:
                floats.append(r"\clearpage")
    return "\n".join(floats)


def _cell(latex: str, wide: float) -> str:
    if wide <= _CELL:
        return f"${latex}$" if latex else ""
    return f"\\parbox[t]{{{_CELL:g}em}}{{\\raggedright {inline(latex, _CELL - 4)}\\strut}}"


def _runs(sizes: Sequence[float], room: float) -> Iterator[list[int]]:
    """The rows or columns of each part. The first, which labels the others, is in every part."""
    run = [0]
    for k in range(1, len(sizes)):
        if len(run) > 1 and sum(sizes[j] for j in (*run, k)) > room:
            yield run
            run = [0]
        run.append(k)
    yield run
