"""What `solve` and `start_at` came to, for the terminal and the record."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from endemia.study.model import Model


def _lines(model: Model) -> Iterator[tuple[str, tuple[object, ...]]]:
    assert model.settled
    source = " in base"
    for name, parameter in model.file.parameters.items():
        if solved := model.settled.solved.get(name):
            said = f"{name} = {solved.value:.7g}, solved from {parameter.solve}"
            yield f"{said}{source * solved.inherited}.", () if solved.inherited else solved.caveats
    if start := model.settled.start:
        said = f"The run begins where `initial` settles{source * start.inherited}."
        yield said, () if start.inherited else start.notes


def settled_text(models: Iterable[Model]) -> str:
    """What base settles is told once, with its notes, however many inherit it."""
    own = [model for model in models if model.settled]
    everyone = {m.scenario: m for model in own for m in (model.base, model) if m}
    wrap = textwrap.TextWrapper(98, "  - ", "    ", break_on_hyphens=False)
    lines = []
    for scenario, model in everyone.items():
        for said, notes in _lines(model):
            lines += [f"{scenario}: {said}", *(wrap.fill(str(note)) for note in notes)]
    return "\n".join(lines)


def settled_record(model: Model) -> dict[str, Any]:
    """Empty for a study that has neither key."""
    if not model.settled:
        return {}
    record: dict[str, Any] = {"parameters": {}, "start": None}
    for name, parameter in model.file.parameters.items():
        if solved := model.settled.solved.get(name):
            record["parameters"][str(name)] = {
                "value": solved.value,
                "solve": str(parameter.solve),
                "inherited": solved.inherited,
                "caveats": list(map(str, solved.caveats)),
            }
    if start := model.settled.start:
        notes = list(map(str, start.notes))
        record["start"] = {"inherited": start.inherited, "period": start.period, "notes": notes}
    return {"settled": record}
