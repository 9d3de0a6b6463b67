"""The kinds of value in a study file: how each is read, and how editors should see it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator

from endemia.errors import EndemiaError, Where
from endemia.expressions.parser import KEYWORDS, NAME, parse
from endemia.expressions.tree import Expression
from endemia.study.document import Entries, Items, Text

_ARROW = re.compile(r"[-−–—‐]{1,2} ?>|=>|[→⟶⇒➔➝]")


def _text(value: Any) -> Text:
    if not isinstance(value, Text):
        remedy = "Text that begins with [ or {, or that holds ': ', goes in quotes."
        raise EndemiaError("value", "a single value is expected here", value.where, remedy)
    if not value:
        raise EndemiaError("value", "a value is missing", value.where, "Add it after the colon.")
    if value[0] + value[-1] in ("“”", "‘’") and not re.search("[“”‘]", value[1:-1]):
        return value.part(value[1:-1])  # curly quotes, meant as YAML's own
    return value


def _name(value: Any) -> Text:
    text = _text(value)
    if not NAME.fullmatch(text) or text in KEYWORDS:
        remedy = "A name has letters, digits and _, begins with a letter, and is not and, or, not."
        raise EndemiaError("name", f"'{text}' cannot be a name", text.where, remedy)
    return text


def _formula(value: Any) -> Expression:
    text = _text(value)
    return parse(str(text), text.where)


def _flag(value: Any) -> bool:
    text = _text(value)
    if text.lower() not in ("true", "false", "yes", "no"):
        raise EndemiaError("value", f"'{text}' is neither true nor false", text.where)
    return text.lower() in ("true", "yes")


def _whole(value: Any) -> int:
    text = _text(value)
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}(\.0|[eE][0-9])?", text):
        remedy = "Write digits only, with no thousands mark."
        raise EndemiaError("value", f"'{text}' is not a whole number above 0", text.where, remedy)
    return int(float(text))


Word = Annotated[Text, PlainValidator(_text, str | float)]
Name = Annotated[Text, PlainValidator(_name, str)]
Formula = Annotated[Expression, PlainValidator(_formula, str | float)]
Flag = Annotated[bool, PlainValidator(_flag, bool)]
Whole = Annotated[int, PlainValidator(_whole, int)]


def one_or_many(item: Any) -> BeforeValidator:
    return BeforeValidator(
        lambda value: value if isinstance(value, list) else [value], item | list[item]
    )


def shorthand(section: Any, short: Any, key: Callable[[Any], str]) -> BeforeValidator:
    """Let a bare value stand for the mapping that holds it under `key(value)`."""

    def expand(value: Any) -> Any:
        return value if isinstance(value, dict) else Entries.at({key(value): value}, value.where)

    return BeforeValidator(expand, short | section)


@dataclass(frozen=True)
class Arrow:
    """`sources` is empty for a flow from outside, and None for a bare `each`."""

    sources: tuple[Text, ...] | None
    target: Text | None
    each: bool
    where: Where


def _arrow(value: Any) -> Arrow:
    text = _text(value)
    ends = [end.strip() for end in _ARROW.split(text)]
    if len(ends) != 2 or not any(ends):
        remedy = "Write `A -> B`, `-> B` for entering or `A ->` for leaving."
        raise EndemiaError("value", f"'{text}' is not an arrow", text.where, remedy)
    target = _name(text.part(ends[1])) if ends[1] else None
    if ends[0] == "each":
        return Arrow(None, target, True, text.where)
    listed = re.fullmatch(r"each *\((.*)\)", ends[0])
    names = listed.group(1).split(",") if listed else ends[:1] if ends[0] else []
    sources = tuple(_name(text.part(name.strip())) for name in names)
    return Arrow(sources, target, bool(listed), text.where)


def flow_entries(value: Any) -> Entries:
    """`A -> B: rate`, or `A -> B: {rate: ...}`, as one mapping that holds the arrow too."""
    if not isinstance(value, Entries) or len(value) != 1:
        remedy = (
            "Write each flow on its own line as `- A -> B: rate`, with a space after the colon."
        )
        raise EndemiaError("value", "this is not a flow", value.where, remedy)
    [(arrow, rate)] = value.items()
    entries = rate if isinstance(rate, Entries) else {"rate": rate}
    return Entries.at({"->": arrow, **entries}, rate.where)


class Label(str):
    """A compartment's label, with the strata that it has if the study lists them."""

    by: tuple[Text, ...] | None = None


def _label(value: Any) -> Label:
    if not isinstance(value, Entries):
        return Label(value and _text(value))
    for key in (_text(key) for key in value if key not in ("label", "by")):
        remedy = "A compartment has a `label`, and under `by` its strata."
        raise EndemiaError("key", f"unknown key '{key}'", key.where, remedy)
    label = _label((value.get("label") and _text(value["label"])) or "")
    if (by := value.get("by", "")) != "":
        label.by = tuple(map(_name, by if isinstance(by, list) else [by]))
    return label


def _labels(value: Any) -> dict[Text, Label]:
    if isinstance(value, Entries):
        return {_name(name): _label(label) for name, label in value.items()}
    if not isinstance(value, Items):
        raise EndemiaError("value", "a list is expected here", value.where, "Write [S, I, R].")
    labels: dict[Text, Label] = {}
    for name in map(_name, value):
        if name in labels:
            raise EndemiaError("name", f"'{name}' is listed twice", name.where, "Remove one.")
        labels[name] = Label()
    return labels


def _row(value: Any) -> Entries:
    if not isinstance(value, Entries):
        return Entries.at({"name": _text(value)}, value.where)
    return Entries.at({key: cell and _text(cell) for key, cell in value.items()}, value.where)


def _region(value: Any) -> tuple[Text, ...] | Text:
    return tuple(map(_text, value)) if isinstance(value, Items) else _text(value)


ArrowField = Annotated[Arrow, PlainValidator(_arrow, str)]
_Labelled = str | dict[Literal["label", "by"], str | list[str]]
Labels = Annotated[dict[Text, Label], PlainValidator(_labels, list[str] | dict[str, _Labelled])]
Row = Annotated[Entries, PlainValidator(_row, str | dict[str, str | float])]
Region = Annotated[tuple[Text, ...] | Text, PlainValidator(_region, str | list[str | int])]
