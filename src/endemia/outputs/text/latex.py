"""An analysis as LaTeX: formulas and tables for a thesis, and a short form for notebooks."""

from collections.abc import Iterable, Iterator
from textwrap import wrap

from endemia.analysis.findings.results import Analysis, Equilibrium, Formula, Formulas, Verdict
from endemia.expressions.graph import Array
from endemia.notation.tex import number, portable, prose, symbol, text
from endemia.notation.tex_layout import LINE, display, environment, inline, paragraph, table, width

_R0 = r"\mathcal{R}_0"
_WIDEST = 8  # columns of a matrix


def _equal(left: str, *parts: Formula | str | None) -> str:
    sides = (part.latex if isinstance(part, Formula) else part for part in parts if part)
    return f"{left} &= {' = '.join(dict.fromkeys(sides))}"


def _matrix(name: str, formulas: Formulas | None, values: Array) -> Iterator[str]:
    """Whole if it fits on a line, and otherwise entry by entry."""
    rows = (
        [[f.latex for f in row] for row in formulas]
        if formulas
        else [list(map(number, row)) for row in values]
    )
    whole = _equal(name, environment("pmatrix", map(" & ".join, rows)))
    if width(whole) <= LINE:
        yield whole
        return
    entry = f"({name})" if len(name) > 1 else name
    entries = [(i, j, cell) for i, row in enumerate(rows, 1) for j, cell in enumerate(row, 1)]
    yield from (_equal(f"{entry}_{{{i},{j}}}", cell) for i, j, cell in entries if cell != "0")
    if any(cell == "0" for *_, cell in entries):
        yield _equal(f"{entry}_{{i,j}}", f"0 \\;{_words('otherwise')}")


def _listed(formulas: Iterable[str]) -> str:
    return ", ".join(map(inline, formulas))


def _words(words: str) -> str:
    return f"\\text{{{text(words)}}}"


def _head(*titles: str) -> list[str]:
    return list(map(_words, titles))


def _headline(found: Analysis) -> Iterator[str]:
    at_start = _equal(f"{_R0} {_words(' at the start')}", number(found.R0_at_start))
    if found.far_from_start:
        yield at_start
    yield _equal(_R0, found.R0_latex, number(found.R0))
    if found.R0_at_start is not None and not found.far_from_start:
        yield from [at_start] * (number(found.R0_at_start) != number(found.R0))
    for name, value in found.type_reproduction.items() if len(found.type_reproduction) > 1 else ():
        formula = found.type_reproduction_formulas.get(name)
        yield _equal(f"T_{{{symbol(name)}}}", formula, number(value))
    for label, value in (
        ("growth rate", found.growth_rate),
        ("doubling time", found.doubling_time),
    ):
        if value is not None:
            yield _equal(_words(label), number(value))
    if wave := found.wave:
        yield _equal(_words("wave speed"), wave.formula, number(wave.speed))


def _state(equilibrium: Equilibrium) -> Iterator[str]:
    for name, value in equilibrium.state.items():
        formula = (equilibrium.formulas or {}).get(name)
        yield _equal(f"{{{symbol(name)}}}^*", formula, number(value))


class Displayed(Analysis):
    """An analysis that a notebook shows as mathematics."""

    def _repr_latex_(self) -> str:
        lines = list(_headline(self))
        for equilibrium in self.equilibria:
            values = (f"{symbol(n)} = {number(v)}" for n, v in equilibrium.state.items())
            lines.append(f"{_words(equilibrium.title)} &: " + r",\; ".join(values))
        if self.bifurcation and self.bifurcation.direction:
            lines.append(f"{_words('bifurcation')} &: {_words(self.bifurcation.direction)}")
        for caveat in self.caveats:
            lines += [f"& {_words(line)}" for line in wrap(str(caveat), break_on_hyphens=False)]
        return f"$${environment('aligned', lines)}$$"


def _reproduction(found: Analysis) -> Iterator[str]:
    if (own := found.next_generation) and len(own.names) <= _WIDEST:
        yield paragraph(f"With the infected in the order {_listed(map(symbol, own.names))},")
        matrices = (
            ("F", own.F_formula, own.F),
            ("V", own.V_formula, own.V),
            ("FV^{-1}", own.K_formula, own.K),
        )
        yield display(line for matrix in matrices for line in _matrix(*matrix))
    yield display(_headline(found))
    yield from _items(found.caveats)
    if len(found.routes) > 1:
        yield table(
            f"Routes of infection and their parts of ${_R0}$.",
            _head("Flow", "Caused by", "Contribution", "Share"),
            (
                [
                    r" \to ".join(
                        symbol(end.strip()) if end else "" for end in route.flow.split("->")
                    ),
                    symbol(route.by),
                    number(route.contribution),
                    number(route.share),
                ]
                for route in found.routes
            ),
        )
    for kind, numbers in (("Place", found.place_R0), ("Group", found.group_R0)):
        rows = ([_words(name), number(value)] for name, value in numbers.items())
        yield table(f"${_R0}$ of each {kind.lower()} on its own.", [_words(kind), _R0], rows)
        yield from _items(note for note in found.notes if note.key == f"{kind.lower()}s-linked")


def _threshold(found: Analysis, name: str) -> str:
    value = found.thresholds.get(name)
    return r"\times " * (value is not None and name not in found.parameters) + number(value)


def _sensitivity(found: Analysis) -> Iterator[str]:
    yield table(
        f"Elasticities of ${_R0}$, and the value (or factor, $\\times$) at which it is 1.",
        _head("Parameter", "Value", "Elasticity", "Threshold"),
        (
            [
                symbol(name),
                number(found.parameters.get(name)),
                number(slope),
                _threshold(found, name),
            ]
            for name, slope in found.elasticities.items()
        ),
    )
    yield display(
        _equal(f"\\Upsilon_{{{symbol(name)}}}", formula.latex)
        for name, formula in found.elasticity_formulas.items()
    )
    slopes = found.endemic_elasticities
    yield table(
        "Elasticities of the endemic state.",
        [_words("Parameter"), *map(symbol, next(iter(slopes.values()), ()))],
        (
            [symbol(name), *(number(v and round(v, 4)) for v in row.values())]
            for name, row in slopes.items()
        ),
    )


def _equilibria(found: Analysis) -> Iterator[str]:
    for equilibrium in found.equilibria:
        yield f"\\paragraph{{{prose(equilibrium.title.capitalize())}.}}"
        yield display(_state(equilibrium))
        if values := equilibrium.eigenvalues:
            more = [r"\dots"] * (len(values) > _WIDEST)
            yield paragraph(f"Eigenvalues: {_listed([*map(number, values[:_WIDEST]), *more])}.")
        if (test := equilibrium.routh_hurwitz) and test.polynomial:
            yield "The characteristic polynomial is"
            yield display([f"&{test.polynomial.latex}."])
            if test.conditions:
                yield "By the Routh--Hurwitz criterion the state is stable exactly when"
                yield display(f"{condition.latex} &> 0" for condition in test.conditions)
    if own := found.bifurcation:
        sign = "=" if own.parameter in found.parameters else r"\times"
        at = inline(f"{symbol(own.parameter)} {sign} {number(own.value)}")
        yield paragraph(
            f"At {at}, where ${_R0} = 1$, the coefficients of Castillo-Chavez and Song are"
        )
        yield display(
            [
                _equal("a", own.a_formula, number(own.a)),
                _equal("b", number(own.b)),
            ]
        )
        if own.direction:
            yield f"so the bifurcation is {own.direction}."


def _verdict(title: str, verdict: Verdict) -> str:
    return f"\\paragraph{{{title}: {verdict.status}.}}\n{paragraph(prose(str(verdict.note)))}"


def _proofs(found: Analysis) -> Iterator[str]:
    if own := found.global_stability:
        yield _verdict("Global stability of the disease-free state", own.verdict)
        if own.lyapunov_function:
            region = r",\; ".join(bound.latex for bound in own.region)
            yield display(
                [
                    _equal("Q", own.lyapunov_function.latex),
                    f"{_words('region')} &: {region or _words('all non-negative states')}",
                ]
            )
    if found.invariance:
        yield _verdict("Invariance of the non-negative region", found.invariance)


def _scaling(found: Analysis) -> Iterator[str]:
    if own := found.scaling:
        units = ", ".join(f"{inline(symbol(n))} in {inline(u.latex)}" for n, u in own.units.items())
        yield paragraph(f"Measure time in units of {inline(own.time_unit.latex)}, {units}. Then")
        yield display(_equal(f"{{{symbol(n)}}}'", rate.latex) for n, rate in own.equations.items())
        if own.groups:
            yield "where each parameter now stands for a dimensionless group:"
            yield display(
                f"{symbol(n)} &\\leftarrow {g.latex} = {number(own.values[n])}"
                for n, g in own.groups.items()
            )


def _items(entries: Iterable[object]) -> Iterator[str]:
    if lines := [f"\\item {prose(str(entry))}" for entry in entries]:
        yield "\n".join([r"\begin{itemize}\raggedright", *lines, r"\end{itemize}"])


def analysis_latex(found: Analysis) -> str:
    """Sections to paste into a document that loads amsmath."""
    unchecked = [verdict.note for verdict in found.assumptions if verdict.status == "not shown"]
    notes = [note for note in found.other_notes if not note.key.endswith("-linked")]
    sections = {
        "The basic reproduction number": _reproduction(found),
        "Sensitivity": _sensitivity(found),
        "Equilibria": _equilibria(found),
        "Global behaviour": _proofs(found),
        "Dimensionless form": _scaling(found),
        "Notes": _items([*unchecked, *notes]),
        "Methods": _items(found.references),
    }
    parts = [f"% {text(found.title)} ({text(found.scenario)}). Needs \\usepackage{{amsmath}}."]
    for title, blocks in sections.items():
        if body := "\n".join(filter(None, blocks)):
            parts.append(f"\\subsection*{{{title}}}\n{body}")
    return portable("\n\n".join(parts)) + "\n"
