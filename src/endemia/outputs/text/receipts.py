"""The receipts of tables, for the terminal, the reports and the JSON records."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from endemia.inputs.receipts import Receipt, spans
from endemia.study.model import BASE, Model
from endemia.study.provenance import receipts_of

Say = Callable[..., str]
Spell = Callable[[float, int], str]  # a number, to so many digits
_SUMS, _DIGITS = 12, 7


def _spell(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def _say(sentence: str, /, **blanks: str | float) -> str:
    """English in plain characters, which any console can show."""
    shown = {k: v if isinstance(v, str) else _spell(v, _DIGITS) for k, v in blanks.items()}
    return sentence.format(**shown)


def sentences(receipt: Receipt, say: Say = _say, spell: Spell = _spell) -> list[str]:
    (first, last), count = receipt.ends, len(receipt.lines)
    used = say(
        "Rows used: {count}. First: {first}. Last: {last}.", count=count, first=first, last=last
    )
    sums = [f"{name} = {spell(total, _DIGITS)}" for name, total in receipt.sums.items()]
    if sums[_SUMS:]:
        sums[_SUMS:] = ["..."]
    left_out = [
        say(
            "Left out {count} line(s) ({lines}): {why}.",
            count=len(lines),
            lines=spans(lines),
            why=say(why.sentence, **why.blanks),
        )
        for why, lines in receipt.left_out
    ]
    return [
        used,
        *([say("Sum of {sums}", sums="; ".join(sums))] if sums else []),
        *left_out,
        *(say(remark.sentence, **remark.blanks) for remark in receipt.readings),
    ]


def titled(
    models: Iterable[Model], say: Say = _say, spell: Spell = _spell
) -> list[tuple[str, tuple[str, ...]]]:
    """Each receipt once, under its key and its file; and its scenarios, unless `base` is one."""
    users: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for model in models:
        for receipt in receipts_of(model):
            title = f"{receipt.role}: {Path(receipt.file).name}"
            told = tuple(sentences(receipt, say, spell))
            users.setdefault((title, told), []).append(model.scenario)
    return [
        (title if BASE in scenarios else f"{title} ({', '.join(scenarios)})", told)
        for (title, told), scenarios in users.items()
    ]


def receipts_text(models: Iterable[Model]) -> str:
    return "\n".join("\n  ".join([title, *told]) for title, told in titled(models))


def receipts_record(model: Model) -> dict[str, Any]:
    """By role, with every sum and every line."""
    return {receipt.role: _record(receipt) for receipt in receipts_of(model)}


def _record(receipt: Receipt) -> dict[str, Any]:
    return {
        "file": Path(receipt.file).name,
        "rows": len(receipt.lines),
        "first": receipt.ends[0],
        "last": receipt.ends[1],
        "sums": {k: total if math.isfinite(total) else None for k, total in receipt.sums.items()},
        "left_out": [
            {"why": str(why), "count": len(lines), "lines": spans(lines, whole=True)}
            for why, lines in receipt.left_out
        ],
        "readings": [
            {"text": str(remark), "lines": spans(remark.lines, whole=True)}
            for remark in receipt.readings
        ],
    }
