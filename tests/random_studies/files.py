"""Writes a draft as a user would: a study file and its tables, in one of several layouts."""

import csv
import json
import re


def arrows(flows):
    """The source, target, rate and number of stages of each flow."""
    for flow in flows:
        [(arrow, rate)] = flow.items()
        rate = rate if isinstance(rate, dict) else {"rate": rate}
        sources, target = (end.strip() for end in arrow.split("->"))
        for source in sources.removeprefix("each(").removesuffix(")").split(", "):
            yield source, target, re.sub(r"\beach\b", source, rate["rate"]), rate.get("stages", 1)


def _equations(flows, strained):
    equations = {}
    for source, target, rate, _ in arrows(flows):
        for sign, end, other in (("-", source, target), ("+", target, source)):
            term = f"total({rate}, strain)" if other in strained and end not in strained else rate
            equations[end] = f"{equations.get(end, '')} {sign} {term}"
    return {name: terms.removeprefix(" +").strip() for name, terms in equations.items() if name}


def _wide(rows, top):
    """With a column for each member of `top`. The value is the last entry of a row."""
    lines = {}
    for row in rows:
        *keys, value = row
        rest = {key: row[key] for key in keys if key != top}
        lines.setdefault(tuple(rest.values()), rest)[row[top]] = row[value]
    return list(lines.values())


def write(draft, folder, file_name="study.yaml"):
    for name, rows in draft.tables.items():
        rows = _wide(rows, draft.tops[name]) if name in draft.tops else rows
        headings = list({key: None for row in rows for key in row})
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, headings, delimiter=draft.pick(*",;\t"))
            writer.writeheader()
            for row in rows + draft.unused.get(name, []):
                # With three decimals, a point could as well separate thousands.
                writer.writerow({k: f"{v:.4f}" if type(v) is float else v for k, v in row.items()})
    study = dict(draft.study)
    if draft.strained:
        shared = [key for key in study["strata"] if key != "strain"]
        names = study["compartments"]
        study["compartments"] = {n: "" if n in draft.strained else {"by": shared} for n in names}
    if "equations" in draft.features:
        study["equations"] = _equations(study.pop("flows"), draft.strained)
    path = folder / file_name
    path.write_text(json.dumps(study, indent=1, ensure_ascii=False), "utf-8")
    return path
