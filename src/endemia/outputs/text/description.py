"""A study's equations and size, in plain text."""

from collections.abc import Iterator

from endemia.engine.system import System
from endemia.expressions.parser import NAME
from endemia.study.model import Flow, Model
from endemia.study.schema import Move


def rate_text(flow: Flow) -> str:
    """The rate as written, with `each` filled in, and in brackets unless it is a product."""
    text = " ".join(flow.rate.text.split())
    if flow.each:
        text = NAME.sub(lambda m: flow.source or "" if m.group() == "each" else m.group(), text)
    root = flow.rate.root
    is_product = root.kind not in ("negate", "not") and set(root.operators) <= {"*", "/"}
    return text if is_product else f"({text})"


def terms(model: Model, name: str) -> list[tuple[str, Flow]]:
    """The flows that change a compartment or count, each with its sign."""
    if name in model.counts:
        return [("+", model.flows[k]) for k in model.counts[name]]
    gains = [("+", flow) for flow in model.flows if flow.target == name]
    return [*gains, *(("-", flow) for flow in model.flows if flow.source == name)]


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
        "state": system.size,
        "output time": len(model.clock.times),
    }
    yield from (f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in amounts.items() if n)


def describe(system: System) -> str:
    model, file = system.model, system.model.file
    moving = {str(name) for move in file.move for name in move.who}
    moving |= {stock.name for stock in system.stocks if stock.away}
    equations = []
    for name in (*model.compartments, *model.counts):
        parts = [f"{sign} {rate_text(flow)}" for sign, flow in terms(model, name)]
        right = " ".join([*parts, *["+ movement"] * (name in moving)]).removeprefix("+ ")
        equations.append(f"d{name}/dt = {right or 0}")
    sections = [
        [str(file.title or "")],
        equations,
        [_flow(flow) for flow in model.flows if file.equations],
        [f"{name} = {value.text}" for name, value in file.define.items()],
        [_movement(move) for move in file.move],
        [", ".join(_size(system)) + "."],
    ]
    return "\n\n".join(filter(None, map("\n".join, sections)))
