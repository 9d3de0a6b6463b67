"""The same few shapes of mathematics, written as MathML or as LaTeX."""

import re
from html import escape

from endemia.notation.tex import GREEK, greek


class MathML:
    def __init__(self, decimal: str = ".") -> None:
        self.decimal = decimal

    def letter(self, letter: str) -> str:
        return f"<mi>{escape(letter)}</mi>"

    def word(self, word: str) -> str:
        return f'<mi mathvariant="normal">{escape(word)}</mi>'

    def number(self, digits: str) -> str:
        return f"<mn>{escape(digits).replace('.', self.decimal)}</mn>"

    def sign(self, sign: str) -> str:
        if sign == " ":
            return '<mspace width="0.22em"></mspace>'
        sign = ";" if sign == self.decimal else sign
        return f"<mo>{escape(sign)}</mo>"

    def row(self, *parts: str) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def brackets(self, inner: str, pair: str = "()") -> str:
        stretchy = str("<mfrac>" in inner).lower()
        left, right = (f'<mo stretchy="{stretchy}" lspace="0" rspace="0">{s}</mo>' for s in pair)
        return self.row(left, inner, right)

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def power(self, base: str, exponent: str) -> str:
        return f"<msup>{base}{exponent}</msup>"

    def index(self, base: str, index: str) -> str:
        return f"<msub>{base}{index}</msub>"

    def root(self, inner: str) -> str:
        return f"<msqrt>{inner}</msqrt>"


_LATEX_SIGNS = {
    **{" ": r"\,", "−": "-", "·": r"\cdot", "×": r"\times", "≤": r"\le", "≥": r"\ge"},
    **{"≠": r"\ne", "∧": r"\land", "∨": r"\lor", "¬": r"\lnot", "∂": r"\partial"},
    **{"∑": r"\sum", "⋯": r"\cdots"},
}
_LATEX_SPECIAL = {"\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "<": "<", ">": ">"}


class LaTeX:
    def letter(self, letter: str) -> str:
        if name := greek(letter):
            return f"\\{name}"
        return letter if letter.isascii() and letter.isalpha() else self.word(letter)

    def word(self, word: str) -> str:
        # MathJax and LaTeX disagree on escapes inside \text, so special signs stand outside it.
        def piece(text: str) -> str:
            if text in "_#$%&{}":
                return f"\\{text}"
            return _LATEX_SPECIAL.get(text) or f"\\text{{{text}}}"

        return self.row(*map(piece, re.findall(r"[_#$%&{}\\^~<>]|[^_#$%&{}\\^~<>]+", word)))

    def number(self, digits: str) -> str:
        return digits

    def sign(self, sign: str) -> str:
        return _LATEX_SIGNS.get(sign, sign)

    def row(self, *parts: str) -> str:
        return " ".join(parts)

    def brackets(self, inner: str, pair: str = "()") -> str:
        left, right = (r"\lfloor", r"\rfloor") if pair == "⌊⌋" else (pair[0], pair[1])
        return f"\\left{left} {inner} \\right{right}"

    def fraction(self, above: str, below: str) -> str:
        return f"\\frac{{{above}}}{{{below}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}"

    def index(self, base: str, index: str) -> str:
        return f"{{{base}}}_{{{index}}}"

    def root(self, inner: str) -> str:
        return f"\\sqrt{{{inner}}}"


Pen = MathML | LaTeX


def symbol(pen: Pen, name: str) -> str:
    """`beta_H` and `beta1` get a Greek letter and an index; any other word stays a word."""

    def part(text: str) -> str:
        text = GREEK.get(text, text)
        if text.isascii() and text.isdigit():
            return pen.number(text)
        return pen.letter(text) if len(text) == 1 else pen.word(text)

    split = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name)
    if split and len(GREEK.get(split[1], split[1])) == 1:
        return pen.index(part(split[1]), part(split[2] or split[3]))
    return part(name)
