"""The verb `check`."""

from endemia.engine.system import System
from endemia.outputs.text.description import describe
from endemia.outputs.text.receipts import receipts_text
from endemia.outputs.text.settled import settled_text
from endemia.study.model import Model
from endemia.study.provenance import receipts_of, with_receipts


def check(system: System) -> Model:
    """The model, with the receipt of its case data beside the others."""
    if not system.model.file.fit:
        return system.model
    from endemia.inference.problem.checking import check_fit

    return with_receipts(system.model, [*receipts_of(system.model), *check_fit(system)])


def check_text(shown: list[System], checked: list[Model]) -> str:
    return "\n\n".join(
        filter(None, [*map(describe, shown), receipts_text(checked), settled_text(checked)])
    )
