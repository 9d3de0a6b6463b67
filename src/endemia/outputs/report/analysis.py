"""The findings of an analysis, as part of a report."""

from collections.abc import Iterator

from endemia.analysis.findings.results import Analysis
from endemia.engine.solution import Solution
from endemia.outputs.figures.analysis import KINDS, analysis_charts, largest
from endemia.outputs.language import MISSING, Language, phrase
from endemia.outputs.report.blocks import (
    Block,
    Bullets,
    Cell,
    Equations,
    Heading,
    Paragraph,
    Table,
    Tiles,
)
from endemia.outputs.report.caveats import SETTLED, sentence
from endemia.outputs.report.mathematics import Mathematics

_LONGEST_FORMULA = 500
_EQUILIBRIA = 6
_STATUS = {
    "proved": phrase("proved"),
    "holds": phrase("checked in numbers"),
    "fails": phrase("fails"),
    "not shown": phrase("not shown"),
}


def analysis_blocks(found: Analysis, solution: Solution, say: Language) -> Iterator[Block]:
    math, model = Mathematics(say), solution.system.model
    meaning = say(
        "For the scenario {name}. R₀ is the number of new infections that one infection causes "
        "while almost nobody is infected; above 1, a small outbreak grows.",
        name=found.scenario,
    )
    yield Paragraph(meaning)
    yield Tiles(list(_tiles(found, say)))
    if found.R0_formula and len(found.R0_formula) < _LONGEST_FORMULA:
        yield Equations([math.equation("R0", found.R0_formula)])
    omissions = [note for note in found.notes if note.key.startswith(("skipped", "formulas"))]
    notes = [*found.caveats, *found.other_notes]
    if remarks := [sentence(note, say) for note in notes if note not in omissions]:
        yield Bullets(remarks)
    yield from _routes(found, say)
    labels = {str(name): str(p.label or "") for name, p in model.file.parameters.items()}
    for chart in analysis_charts(found, model.clock.calendar, labels, say):
        yield chart
        if chart.key == "elasticities":
            yield from _thresholds(found, math, say)
    yield from _equilibria(found, say)
    yield from _verdicts(found, math, say)
    if (scaling := found.scaling) and scaling.groups:
        rows = [
            [math.formula(formula.text), say.number(scaling.values.get(name))]
            for name, formula in scaling.groups.items()
        ]
        yield Table(say("Dimensionless groups"), ["", say("Value")], rows)
    if omissions:
        yield Paragraph(" ".join(sentence(note, say) for note in omissions), small=True)


def _tiles(found: Analysis, say: Language) -> Iterator[tuple[str, Cell]]:
    unit, units = say.unit(found.time_unit), say.unit(found.time_unit, plural=True)
    at_start = say("R₀ at the start"), Cell(say.number(found.R0_at_start))
    if found.far_from_start:
        yield at_start
    if found.R0 is not None:
        detail = (
            say("over the seasonal cycle") if found.period else say(SETTLED) * found.far_from_start
        )
        yield say("Reproduction number R₀"), Cell(say.number(found.R0), detail)
    if found.R0_at_start is not None and not found.far_from_start:
        yield from [at_start] * (say.number(found.R0_at_start, 3) != say.number(found.R0, 3))
    if found.R0_of_mean_rates is not None:
        yield say("R₀ with mean rates"), Cell(say.number(found.R0_of_mean_rates))
    if found.growth_rate is not None:
        rate = Cell(say.number(found.growth_rate, 3), say("per {unit}", unit=unit))
        yield say("Early growth rate"), rate
    if found.doubling_time is not None:
        yield say("Doubling time"), Cell(say.number(found.doubling_time, 3), units)
    if found.wave_speed is not None:
        speed = Cell(
            say.number(found.wave_speed, 3), say("km per {unit}, without drift", unit=unit)
        )
        yield say("Speed of the front"), speed


def _routes(found: Analysis, say: Language) -> Iterator[Table]:
    if len(found.routes) > 1:
        rows = [
            [route.flow.replace("->", "→"), route.by, say.percent(route.share)]
            for route in sorted(found.routes, key=lambda route: -route.share)[:12]
        ]
        header = [say("Flow"), say("Caused by"), say("Share of R₀")]
        yield Table(say("Routes of infection"), header, rows, words=2)
    if len(found.type_reproduction) > 1 and any(found.type_reproduction.values()):
        rows = [[name, say.number(value)] for name, value in found.type_reproduction.items()]
        caption = say(
            "Cases of one kind that follow from one of the same kind, by all routes. "
            "There is no number where the other kinds keep the infection going alone."
        )
        header = [say("Compartment"), say("Value")]
        yield Table(say("Type-reproduction numbers"), header, rows, caption=caption)


def _thresholds(found: Analysis, math: Mathematics, say: Language) -> Iterator[Table]:
    rows = []
    for name, elasticity in largest(found.elasticities).items():
        if (threshold := found.thresholds.get(name)) is not None:
            needed = say.number(threshold)
            needed = needed if name in found.parameters else f"×\xa0{needed}"
            own = say.number(found.parameters.get(name))
            rows.append([math.name(name), say.number(elasticity, 3), own, needed])
    header = [say("Parameter"), say("Elasticity"), say("Value"), say("R₀ = 1 at")]
    caption = say("Each parameter is changed alone.")
    if any(row[-1].startswith("×") for row in rows):
        caption += " " + say("× marks a factor on all of its values.")
    if rows:
        yield Table(say("What it takes to reach R₀ = 1"), header, rows, caption=caption)


def _equilibria(found: Analysis, say: Language) -> Iterator[Block]:
    shown = found.equilibria[:_EQUILIBRIA]
    if not shown:
        return
    stability = {True: say("stable"), False: say("unstable"), None: say("stability undecided")}
    header = [Cell(say(KINDS[state.kind]), stability[state.stable]) for state in shown]
    rows = [[name, *(say.number(e.state.get(name)) for e in shown)] for name in shown[0].state]
    leading = [say.number(e.eigenvalues[0].real, 3) if e.eigenvalues else MISSING for e in shown]
    rows.append([say("Largest real part of an eigenvalue"), *leading])
    yield Table(say("Equilibria"), [say("Compartment"), *header], rows)
    direction = found.bifurcation and found.bifurcation.direction
    if direction == "forward":
        yield Paragraph(
            say(
                "The bifurcation at R₀ = 1 is forward: as R₀ falls to 1, the endemic level "
                "near it falls to zero."
            )
        )
    elif direction == "backward":
        yield Paragraph(
            say(
                "The bifurcation at R₀ = 1 is backward: the infection can persist "
                "although R₀ is below 1."
            )
        )


def _verdicts(found: Analysis, math: Mathematics, say: Language) -> Iterator[Block]:
    overall = found.global_stability
    claims = [
        *(
            (say("The assumptions behind R₀") * (k == 0), v)
            for k, v in enumerate(found.assumptions)
        ),
        (say("There are no other equilibria"), found.all_equilibria),
        (say("The infection always dies out"), overall.verdict if overall else None),
        (say("No compartment goes negative"), found.invariance),
    ]
    rows = [
        [claim, say(_STATUS[v.status]).replace(" ", "\xa0"), sentence(v.note, say)]
        for claim, v in claims
        if v
    ]
    if rows:
        header = [say("Claim"), say("Status"), say("Finding")]
        yield Table(say("What was checked"), header, rows, words=3)
    if (
        overall
        and (function := overall.lyapunov_function)
        and len(function.text) < _LONGEST_FORMULA
    ):
        yield Heading(say("Lyapunov function"))
        yield Equations([math.equation("Q", function.text)])
    if overall and overall.region:
        yield Heading(say("The region of the proof"))
        yield Bullets([math.formula(bound.text) for bound in overall.region])
