"""Checks the `fit` section of a study, and reads its data, without solving anything."""

from endemia.engine.system import System
from endemia.errors import EndemiaError, warn
from endemia.inference.problem.observations import lower_formulas, observe
from endemia.inference.problem.unknowns import read_unknowns
from endemia.inputs.receipts import Receipt, collect_receipts


def check_fit(system: System) -> list[Receipt]:
    """Raise for an unknown name, faulty bounds or a faulty observation; else give the receipts."""
    if not system.model.file.fit:
        return []
    model = read_unknowns(system)[0]
    lower_formulas(model, system.space, ())
    # A study runs without its case data, and a scenario need not share their time or places.
    try:
        with collect_receipts() as read:
            observe(model, system.space, ())
    except EndemiaError as error:
        warn("reading", f"a fit would stop here: {error.message}", error.where, error.remedy)
        return []
    return read
