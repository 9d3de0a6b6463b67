"""`analyze --latex`, as pdflatex sets it."""

import random
import re
import shutil
import subprocess

import pytest
import sympy
from support import command

import endemia
from endemia.notation import tex, tex_layout
from endemia.notation.symbolic import printed
from endemia.outputs.text.latex import analysis_latex

LABELS = [
    "≥15",
    "≤ 5 años",
    "Zambézia",
    "β ά Ο µ",
    "a_b 50% & #1 $",
    "{x} \\end ^~<>|",
    '"São" «J» 1º ½ m² – Łódź Şı ǐ ệ',
    "北京 Москва 🦟",
    "]a[",
    "a very long name of a place, " * 4 + "W" * 60,
]


def compile_(body, folder, options="11pt"):
    """With amsmath alone, on the narrowest page of the standard classes."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    opening = f"\\documentclass[{options}]{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n"
    (folder / "a.tex").write_text(f"{opening}{body}\n\\end{{document}}\n", "utf-8")
    arguments = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "a"]
    ended = subprocess.run(arguments, cwd=folder, capture_output=True)
    log = (folder / "a.log").read_text("latin-1")
    assert ended.returncode == 0, log[-2000:]
    assert not re.findall("Overfull.*|Float too large.*|Missing character.*|.*invalid in math", log)


@pytest.mark.parametrize("example", ["seir", "hiv-massad"])
def test_an_example_stays_on_the_page(tmp_path, example):
    ended = command("analyze", example, "--latex", "--seconds", 60)
    assert r"\frac" in ended.out
    for options in ("10pt", "11pt", "12pt"):
        compile_(ended.out, tmp_path, options)


@pytest.mark.parametrize("axis", ["groups", "places"])
def test_any_labels_compile(tmp_path, axis):
    study = {"extends": "sir", "title": "\n".join(LABELS), axis: LABELS}
    body = analysis_latex(endemia.load(study).analyze(seconds=1e-6))
    assert r"\ge}15" in body and "Zambézia" in body and "U+5317" in body
    compile_(body, tmp_path)


def test_any_names_compile(tmp_path):
    long = "a_" + "recuperação" * 8
    study = {
        "time": {"end": 10},
        "compartments": ["Suscetíveis", "感染", "Ω_ά"],
        "infected": ["感染"],
        "parameters": {"β_1": 0.5, long: 0.1, "_": 0.01, "Ж2": 1},
        "initial": {"Suscetíveis": 0.99, "感染": 0.01},
        "flows": [
            {"Suscetíveis -> 感染": "β_1 * Ж2 * Suscetíveis * 感染"},
            {"感染 -> Ω_ά": f"{long} * 感染"},
            {"Ω_ά -> Suscetíveis": "_ * Ω_ά"},
        ],
    }
    found = endemia.load(study).analyze(seconds=60)
    assert found.R0_latex
    compile_(analysis_latex(found), tmp_path)


def test_every_character_compiles(tmp_path):
    characters = [chr(k) for k in (*range(0x500), *range(0x1E00, 0x2300), 0xFB01, 0xFF05, 0xD800)]
    rows = ["".join(characters[k : k + 16]) for k in range(0, len(characters), 16)]
    prose = "\n".join(tex_layout.paragraph(tex.prose(row)) for row in rows)
    formulas = tex_layout.display(f"x &= {tex.symbol(f'S[{row}]')}" for row in rows)
    compile_(tex.portable(f"{prose}\n{formulas}"), tmp_path)


def test_a_table_of_any_size_keeps_every_cell(tmp_path):
    rows = [[f"{i}.{j:05}" for j in range(12)] for i in range(700)]
    body = tex_layout.table("Many.", ["x"] * 12, rows)
    assert set(re.findall(r"\$([\d.]+)\$", body)) == {cell for row in rows for cell in row}
    compile_(body, tmp_path, "12pt")


def as_python(latex):
    """A formula in which no fraction or root is left whole, as a reader takes it."""
    for old, new in {
        r"\\mathbin\{\\big/\}": "/",
        r"\\bigl.|\\left\(|\{": "(",
        r"\\bigr.|\\right\)|\}": ")",
        r"\\\*": "*",
        r"\^": "**",
    }.items():
        latex = re.sub(old, new, latex)
    return latex.strip("$")


def test_a_broken_formula_has_the_value_of_the_whole_one(tmp_path):
    chance, values = random.Random(1), {"a": 1.3, "b": 0.7, "c": 2.1, "d": 0.4}

    def drawn(depth):
        if not depth:
            return sympy.Symbol(chance.choice("abcd"))
        x, y = drawn(depth - 1), drawn(depth - 1)
        return chance.choice([x + y, x + 2 * y, x * y, x / y, 1 / x + y, sympy.sqrt(x + y)])

    lines = []
    for expression in (drawn(6) - drawn(2) for _ in range(30)):
        lines.append(f"x &= {(latex := printed(expression, frozenset())[1])}")
        broken = tex_layout.inline(latex, 0).replace(r"\mathbin{\text{\textasciicircum}}", "^")
        assert eval(as_python(broken), dict(values)) == pytest.approx(
            float(expression.subs(values))
        )
    compile_(tex_layout.display(lines), tmp_path)
