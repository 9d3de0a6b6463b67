"""An analysis's notes in the reader's language, and those that must stand beside R0."""

from collections.abc import Iterable, Iterator

from endemia.analysis.findings.notes import SENTENCES, Note, is_warning
from endemia.analysis.findings.results import Analysis
from endemia.outputs.language import Language, phrase
from endemia.outputs.report.blocks import Paragraph
from endemia.outputs.report.mathematics import Mathematics

SETTLED = phrase("once the populations have settled")
_PARTS = {
    "R0": "R₀",
    "R0_formula": "R₀",
    "R0_at_start": phrase("R₀ at the start"),
    "place_R0": phrase("R₀ of each place on its own"),
    "scaling": phrase("dimensionless groups"),
    "global_stability": phrase("global stability"),
    "all_equilibria": phrase("equilibria"),
    "routh_hurwitz": "Routh–Hurwitz",
    "growth_rate": phrase("growth rate"),
    "type_reproduction": phrase("type-reproduction numbers"),
    "routes": phrase("routes of infection"),
    "elasticities": phrase("elasticities"),
    "endemic_elasticities": phrase("elasticities of the endemic state"),
    "thresholds": phrase("thresholds"),
    "effective_R": phrase("effective reproduction number"),
    "equilibria": phrase("equilibria"),
    "endemic": phrase("equilibria"),
    "bifurcation": phrase("bifurcation"),
    "diagram": phrase("bifurcation diagram"),
    "chart": phrase("chart over two parameters"),
}


def sentence(note: Note, say: Language) -> str:
    """Notes name the parts of an analysis by their keys; a reader gets words."""
    arguments = dict(note.arguments)
    for key in {"part", "parts"} & set(arguments):
        parts = str(arguments[key]).split(", ")
        arguments[key] = ", ".join(say(_PARTS[p]) if p in _PARTS else p for p in parts)
    if formula := arguments.get("formula"):
        before, _, after = say(SENTENCES[note.key], **arguments | {"formula": "\0"}).partition("\0")
        return before + Mathematics(say).formula(str(formula)) + after
    return say(SENTENCES[note.key], **arguments)


def doubts(found: Analysis, say: Language) -> list[str]:
    """The caveats which say that R0 may be wrong."""
    return [sentence(caveat, say) for caveat in found.caveats if is_warning(caveat)]


def beside_R0(caveats: Iterable[Note], say: Language, scenario: str = "") -> Iterator[Paragraph]:
    if text := " ".join(sentence(caveat, say) for caveat in caveats):
        yield Paragraph(f"{scenario}: {text}" if scenario else text)
