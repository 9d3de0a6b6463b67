"""A study's equations and size, in plain text."""

from collections.abc import Iterator

from endemia.engine.system import System
from endemia.expressions.parser import NAME
from endemia.expressions.tree import Term
from endemia.outputs.run import discount_of, running_sums
from endemia.outputs.text.balances import Part, balances, stage_numbers
from endemia.study.model import Flow
from endemia.study.schema import Move


def _bracketed(text: str, root: Term) -> str:
    is_product = root.kind not in ("negate", "not") and set(root.operators) <= {"*", "/"}
    return " ".join((text if is_product else f"({text})").split())


def _part(part: Part) -> str:
    """The rate as written, with `each` filled in, and in brackets unless it is a product."""
    flow, text = part.flow, part.flow.rate.text
    stage = f"{flow.source}[{part.stage}]"
    if source := part.stage and part.source:
        text = text[: source.start] + stage + text[source.end :]
    if flow.each:
        text = NAME.sub(lambda m: flow.source or "" if m.group() == "each" else m.group(), text)
    text = _bracketed(text, flow.rate.root)
    if part.stage:
        text = f"{flow.stages} * " * (flow.stages > 1) + text
        text += f" * {stage} / {flow.source}" * (not source)
    return f"({text}, summed over {' and '.join(part.over)})" if part.over else text


def _equations(system: System) -> Iterator[str]:
    model = system.model
    moving = {str(name) for move in model.file.move for name in move.who}
    moving |= {stock.name for stock in system.stocks if stock.away}
    for balance in balances(model):
        name, stage = balance.name, balance.stage
        parts = [f"{part.sign} {_part(part)}" for part in balance.parts]
        right = " ".join([*parts, *["+ movement"] * (name in moving)]).removeprefix("+ ")
        later = f", for k = 2 to {model.stages_of(name)}" if stage == "k" else ""
        yield f"d{name}{f'[{stage}]' * bool(stage)}/dt = {right or 0}{later}"
        if stage not in ("", "1"):
            stages = (k if k == "..." else f"{name}[{k}]" for k in stage_numbers(model, name))
            yield f"{name} = {' + '.join(stages)}, its stages"
    for name, rate in running_sums(model).items():
        discount = discount_of(model, name)
        factor = f" * (1 + {discount.text})^-(years since the start)" if discount else ""
        yield f"d{name}/dt = {_bracketed(rate.text, rate.root)}{factor}"


def _strata(system: System) -> Iterator[str]:
    strata = system.space.strata
    for stratum in strata:
        names = stratum.names
        listed = ", ".join(names if len(names) <= 8 else [*names[:3], "...", names[-1]])
        yield f"{stratum.key} ({len(names):,}): {listed}"
    alike: dict[str, list[str]] = {}
    for name in (*system.model.compartments, *system.model.counts) if strata else ():
        own = " and ".join(stratum.key for stratum in strata if stratum.key in system.by[name])
        alike.setdefault(f"By {own}" if own else "Without strata", []).append(name)
    yield from (f"{own}: {', '.join(names)}" for own, names in alike.items())


def _flow(flow: Flow) -> str:
    """As a line under `flows`."""
    return f"- {flow}: {' '.join(flow.rate.text.split())}{'  # a guess' * bool(flow.ode_only)}"


def _movement(move: Move) -> str:
    parts = {"migrate at": move.migrate, "commute at": move.commute, "return at": move.back}
    said = [
        f"{verb} {rate.text}"
        for verb, rate in (parts | {"diffuse at": move.diffuse}).items()
        if rate
    ]
    if move.drift:
        said.append(f"drift at ({move.drift[0].text}, {move.drift[1].text})")
    return f"{', '.join(move.who)} {' and '.join(said)}"


def _size(system: System) -> Iterator[str]:
    model, space = system.model, system.space
    links = {channel.links: len(channel.links.keys) for channel in system.channels if channel.links}
    amounts = {"compartment": len(model.compartments), "flow": len(model.flows)}
    if space.places:
        amounts["region" if space.mesh else "place"] = len(space.places.names)
    amounts |= {
        "node": len(space.mesh.points) if space.mesh else 0,
        "group": len(space.groups.names) if space.groups else 0,
        "travelled link": sum(links.values()),
        "event": len(system.events),
        "trigger": len(system.triggers),
        "state": system.size,
        "output time": len(model.clock.times),
    }
    yield from (f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in amounts.items() if n)


def describe(system: System) -> str:
    model, file = system.model, system.model.file
    sections = [
        [str(file.title or "")],
        list(_equations(system)),
        [_flow(flow) for flow in model.flows if file.equations],
        [f"{name} = {value.text}" for name, value in file.define.items()],
        list(_strata(system)),
        [_movement(move) for move in file.move],
        [", ".join(_size(system)) + "."],
    ]
    return "\n\n".join(filter(None, map("\n".join, sections)))
