"""Users' names and text, and numbers, as LaTeX."""

import math
import re
import unicodedata

GREEK = {  # those that LaTeX knows, by its names for them
    unicodedata.name(char).split()[-1].replace("MDA", "MBDA").lower(): char
    for char in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {name.title(): char.upper() for name, char in GREEK.items() if char in "γδθλξπσυφψω"}
_SPECIAL = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}

_ACCENTS = {
    unicodedata.normalize("NFD", example)[1]: command
    for example, command in zip("àáâãāăȧäåőǎạç", "`'^~=u.\"rHvdc", strict=True)
}
_MATHEMATICS = {
    **{"≥": r"\ge", "≤": r"\le", "⩾": r"\ge", "⩽": r"\le", "≠": r"\ne", "≈": r"\approx"},
    **{"±": r"\pm", "×": r"\times", "÷": r"\div", "·": r"\cdot", "−": "-", "∞": r"\infty"},
    **{"→": r"\to", "←": r"\leftarrow", "°": r"^\circ", "«": r"\ll", "»": r"\gg", "′": "'"},
    **{"²": "^2", "³": "^3", "¹": "^1", "ª": r"^\text{a}", "º": r"^\text{o}", "•": r"\bullet"},
    **{chr(ord("₀") + k): f"_{k}" for k in range(10)},
}
_PLAIN = {
    **{char: f"\\ensuremath{{{{}}{sign}}}" for char, sign in _MATHEMATICS.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{"–": "--", "—": "---", "‐": "-", "⁄": "/", "‘": "`", "’": "'", "ʼ": "'", "“": "``"},
    **{"”": "''", '"': "''", "¿": "?`", "¡": "!`", "§": r"\S{}", "ß": r"\ss{}", "ı": r"\i{}"},
    **{"æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"ł": r"\l{}", "Ł": r"\L{}"},
}


def greek(char: str) -> str | None:
    """The LaTeX name of a Greek letter."""
    words = unicodedata.name(unicodedata.normalize("NFKC", char)[0], "").split()
    if not words or words[0] != "GREEK":
        return None
    name = words[-1].replace("LAMDA", "LAMBDA").lower()
    name = name.title() if "CAPITAL" in words else name
    return name if name in GREEK else None


def text(words: str) -> str:
    def one(char: str) -> str:
        return f"\\ensuremath{{\\{name}}}" if (name := greek(char)) else _SPECIAL.get(char, char)

    return "".join(map(one, " ".join(words.split())))


def _portable(char: str) -> str:
    if char in _PLAIN:
        return _PLAIN[char]
    if greek(char):
        return text(char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if marks and base.isalpha() and (base.isascii() or greek(base) or base in _PLAIN):
        if char <= "ÿ":
            return char
        if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{_PLAIN['ı'] if base == 'i' else base}}}"
        return portable(base)
    if (simpler := unicodedata.normalize("NFKC", char)) != char:
        return portable(text(simpler))
    return f"\\allowbreak{{[}}U+{ord(char):04X}{{]}}"


def portable(latex: str) -> str:
    """With only the characters that pdflatex has unaided. Any other shows its Unicode number."""
    composed = unicodedata.normalize("NFC", latex)
    return re.sub(r"[^\n !#-~]", lambda found: _portable(found[0]), composed)


def prose(words: str) -> str:
    """Text for a paragraph, where even a very long word must be able to break."""
    parts = (re.findall(".{1,20}", word) for word in words.split())
    return " ".join(r"\allowbreak{}".join(map(text, word)) for word in parts)


def _word(word: str) -> str:
    letter = GREEK.get(word, word)
    if len(letter) == 1 and (name := greek(letter)):
        return f"\\{name}"
    if not re.fullmatch("[A-Za-z0-9]*", word):
        return f"\\textit{{{text(word)}}}"
    return word if len(word) == 1 or word.isdigit() else f"\\mathit{{{word}}}"


def symbol(name: str) -> str:
    """`beta_H`, `beta1` and `S[low]` get subscripts."""
    name, _, cell = name.partition("[")
    base, *lower = [part for part in name.split("_") if part] or [name]
    if numbered := re.fullmatch(r"(.*\D)(\d+)", base):
        base, lower = numbered[1], [numbered[2], *lower]
    below = [*map(_word, lower), *([f"\\text{{{text(cell[:-1])}}}"] if cell else [])]
    return _word(base) + (f"_{{{','.join(below)}}}" if below else "")


def number(value: float | complex | None) -> str:
    if isinstance(value, complex):
        sign = "+" if value.imag > 0 else "-"
        return number(value.real) + (f" {sign} {number(abs(value.imag))}i" if value.imag else "")
    if value is None or not math.isfinite(value):
        return r"\text{--}"
    digits, _, exponent = f"{value:.6g}".partition("e")
    return f"{digits} \\times 10^{{{int(exponent)}}}" if exponent else digits
