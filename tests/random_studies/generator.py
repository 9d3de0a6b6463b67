"""Seeded random studies, in which each feature meets every other.

A feature is a function that changes the draft, and is drawn with the chance that it is given.
Every jump in time lies on a multiple of GRID, and no draw makes a rate or a compartment negative.
"""

import datetime
from itertools import product

import numpy as np

END, GRID = 8, 0.5
START = datetime.date(2024, 2, 25)
FEATURES = []


def feature(chance, *needs):
    """`needs` names the features that must have been drawn, or with `-` must not."""

    def register(function):
        FEATURES.append((function, chance, needs))
        return function

    return register


class Draft:
    """`study` is the file's content, and `tables` holds the rows of each file that it names."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.features, self.tables, self.values = set(), {}, {}
        self.places, self.groups, self.unused = [], [], {}
        self.axes, self.tops = {}, {}  # what `by` may list, and what stands along a table's top
        self.strained, self.ill = [], "I"  # what has strains, and the ill of every strain
        self.people, self.settable = ["S", "I", "R"], ["beta", "gamma"]
        self.study = {
            "time": {"end": END, "every": self.pick(1, 2, 4)},
            "compartments": ["S", "I", "R"],
            "infected": ["I"],
            "parameters": {"base": self.number(0.3, 0.7), "beta": "base", "size": 600},
            "define": {"N": "S + I + R", "met": "I / N"},
            "flows": [{"S -> I": "beta * met * S"}, {"I -> R": "gamma * I"}],
            "initial": {"S": "size", "I": 60},
            "count": {"cases": ["S -> I"]},
            "links": {},
            "move": [],
            "events": [],
        }
        self.parameters["gamma"] = self.number(0.1, 0.3)
        for function, chance, needs in FEATURES:
            fits = all((need.lstrip("-") in self.features) != (need[0] == "-") for need in needs)
            if self.random.random() < chance and fits:
                function(self)
                self.features.add(function.__name__)

    @property
    def parameters(self):
        return self.study["parameters"]

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def some(self, choices):
        """At least one, in their own order."""
        kept = self.random.permutation(len(choices))[: self.random.integers(len(choices) or 1) + 1]
        return [choices[k] for k in sorted(kept)]

    def number(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def moment(self, first=0, last=END - 1):
        t = GRID * int(self.random.integers(first / GRID, last / GRID + 1))
        return self.spell(t) if self.pick(0, 1) else t

    def spell(self, t):
        dated = "dates" in self.features and t % 1 == 0
        return str(START + datetime.timedelta(t)) if dated else t

    def knob(self, name, low, high):
        """A new parameter that events and scenarios may change."""
        self.parameters[name] = self.number(low, high)
        self.settable.append(name)
        return name

    def scale(self, key, name, factor):
        self.study[key][name] = f"({self.study[key][name]}) * ({factor})"

    def plain(self):
        return self.pick(
            *(n for n in self.settable if type(self.parameters.get(n)) in (str, float))
        )

    def table(self, name, kind, by, times):
        """A parameter from a file. `times()` gives what begins each row of one combination."""
        entry = {kind: f"{name}.csv"} | ({"by": by} if by else {})
        cells = [dict(zip(by, cell, strict=True)) for cell in product(*map(self.axes.get, by))]
        if len(cells) > 2 and self.pick(0, 1):
            entry["default"] = self.number(0.5, 1.5)
            cells.remove(self.pick(*cells))
        shared = times() if len(by) + (kind == "series") > 1 and self.pick(0, 0, 1) else None
        if shared:
            self.tops[entry[kind]] = self.pick(*by)
        rows = [t | c | {name: self.number(0.5, 1.5)} for c in cells for t in shared or times()]
        self.tables[entry[kind]] = [rows[k] for k in self.random.permutation(len(rows))]
        self.scale("parameters", "beta" if "strain" in by else self.plain(), name)
        self.parameters[name] = entry
        self.settable.append(name)

    def link(self, name, members, times=({},)):
        rows = [
            time | {"from": a, "to": b, "value": self.number(0.05, 0.4)}
            for time in times
            for k, (a, b) in enumerate((a, b) for a in members for b in members)
            if k == 1 or self.random.random() < 0.6
        ]
        entry = {"file": f"{name}.csv", "normalize": self.pick(False, False, True)}
        if self.pick(0, 0, 1):
            rows = [row for row in rows if members.index(row["from"]) <= members.index(row["to"])]
            entry["symmetric"] = True
        self.tables[entry["file"]] = [rows[k] for k in self.random.permutation(len(rows))]
        self.study["links"][name] = entry

    def travel(self, name):
        """A rate along links between places."""
        links = self.pick(
            *(key for key in ("roads", "near", "lanes") if key in self.study["links"])
        )
        end = self.pick("{}", "origin({})", "destination({})").format(self.knob(name, 0.2, 0.9))
        return f"{end} * {links}" + self.pick("", "", f" * (1 - {self.ill} / N / 9)")

    def add_event(self, event):
        choices = [None, f"{self.ill} > 1"] + [self.some(self.places)] * 2 * bool(self.places)
        choices += [self.some(self.groups), self.groups[:1] + self.places[-1:]] * bool(self.groups)
        choices += ["risk > 1"] * ("places" in self.features)
        if where := self.pick(*choices):
            event["where"] = where
        self.study["events"].append(event)


@feature(0.3)
def dates(d):
    d.study["time"] |= {"start": str(START), "end": str(START + datetime.timedelta(END))}


@feature(0.75)
def places(d):
    d.places = ["Beira", "Búzi", "São Tomé", "Caia-2"][: d.pick(2, 3, 4)]
    d.tables["places.csv"] = [
        {
            "name": name,
            "size": int(d.number(300, 900)),
            "risk": d.number(0.6, 1.4),
            "day": GRID * int(d.number(0, 12)),
            "lon": d.number(30, 36),
            "lat": d.number(-20, -15),
        }
        for name in d.places
    ]
    d.study["places"] = {"file": "places.csv"}
    del d.parameters["size"]
    d.scale("parameters", "beta", "risk")
    d.settable.append("risk")
    d.study["initial"]["I"] = '40 + 30 * at("Beira")'
    d.link("roads", d.places)
    d.axes["place"] = d.places


@feature(0.5)
def groups(d):
    d.groups = ["0-14", "≥15", "old"][: d.pick(2, 3)]
    d.study["groups"] = [{"name": name, "activity": d.number(0.5, 1.5)} for name in d.groups]
    d.scale("parameters", "beta", "activity")
    d.settable.append("activity")
    d.link("contacts", d.groups)
    d.axes["group"] = d.groups


@feature(0.4, "places")
def dated_roads(d):
    _dated(d, "roads", d.places)


@feature(0.3, "groups")
def dated_contacts(d):
    _dated(d, "contacts", d.groups)


def _dated(d, name, members):
    d.link(name, members, [{"since": d.spell(t)} for t in (0, *d.some([1, 3, 4, 7]))])
    d.study["links"][name]["time"] = "since"


@feature(0.4, "-places")
def rectangle(d):
    """Densities that are even stay so, and the interpreter needs no mesh."""
    d.study["map"] = {"rectangle": [2, 1.5], "nodes": 40}
    d.study["move"].append({"who": d.some(d.people), "diffuse": d.knob("spread", 0.01, 0.1)})


@feature(0.4)
def latency(d):
    d.people.append("E")
    d.study["compartments"].append("E")
    d.study["infected"].append("E")
    d.study["define"]["N"] += " + E"
    d.study["flows"][0] = {"S -> E": "beta * met * S"}
    d.study["flows"].append({"E -> I": f"{d.knob('sigma', 0.3, 0.9)} * E"})
    d.study["count"]["cases"] = ["S -> E"]


@feature(0.3)
def strains(d):
    """The susceptible and the recovered have no strain."""
    d.strained, d.ill = [*d.study["infected"], "cases"], "total(I, strain)"
    strata = [("strain", [{"name": name, "fitness": d.number(0.6, 1.4)} for name in ("α", "β")])]
    if d.groups:
        strata.insert(d.pick(0, 1), ("age", d.study.pop("groups")))
        d.axes["age"] = d.axes.pop("group")
    d.study["strata"], d.axes["strain"] = dict(strata), ["α", "β"]
    d.study["define"]["N"] = f"S + R + total({' + '.join(d.study['infected'])}, strain)"
    d.scale("parameters", "beta", "fitness")


@feature(0.35)
def stages(d):
    for flow in d.some(d.study["flows"][1:]):
        [(arrow, rate)] = flow.items()
        flow[arrow] = {"rate": rate, "stages": d.pick(2, 3)}


@feature(0.4)
def births(d):
    mu = d.knob("mu", 0.01, 0.05)
    deaths = {f"each({', '.join(d.people)}) ->": f"{mu} * each"}
    d.study["flows"] += [{"-> S": d.pick("mu * N", "mu * size")}, deaths]
    d.study["count"]["deaths"] = ["S ->", "I ->"]


@feature(0.3)
def saturation(d):
    d.study["flows"].append({"R -> S": d.pick("9 * tanh(R / 200)", "min(0.1 * R, 6)", "R^2 / 900")})


@feature(0.2)
def importation(d):
    d.study["flows"].append({d.pick("-> I", "S -> I"): f"{d.knob('arrivals', 0.5, 2)} * S / N"})
    d.study["count"]["cases"] = [next(iter(d.study["flows"][0]))]


@feature(0.5, "groups")
def group_mixing(d):
    met = d.study["define"]["met"]
    forms = (
        f"sum_out(contacts, {met})",
        f"mix({met}, activity * N, 0.3)",
        f"total({met}, groups) / 2",
    )
    d.study["define"]["met"] = d.pick(*forms, f"mix({met}, activity * N)")


@feature(0.3, "places")
def mobility_model(d):
    model = d.pick({"model": "radiation"}, {"model": "gravity"}, {"model": "gravity", "scale": 200})
    d.study["links"]["near"] = model | {"size": "size"}


@feature(0.3, "places")
def derived_link(d):
    value = f"roads * ({d.knob('paved', 0.3, 1)} + destination(risk))"
    d.study["links"]["lanes"] = {"value": value, "normalize": d.pick(False, True)}


@feature(0.5, "places")
def coupling(d):
    met, reach = d.study["define"]["met"], d.knob("reach", 0.1, 0.5)
    far = d.pick(
        f"sum_in(roads, {reach} * {met})",
        f"sum_out({reach} * roads, {met})",
        f"{reach} * total(I, places) / total(N, places)",
        f"{reach} * total(I) / total(N)",
    )
    d.study["define"]["met"] = f"({met} + {far})"


@feature(0.3)
def reservoir(d):
    d.study["compartments"].append("W")
    d.study["infected"].append("W")
    shedding = {"rate": f"{d.knob('shed', 0.5, 2)} * {d.ill}", "new_infection": False}
    d.study["flows"] += [{"-> W": shedding}, {"W ->": "0.8 * W"}]
    d.study["define"]["met"] = f"({d.study['define']['met']} + W / (W + 2000))"


@feature(0.25)
def campaign(d):
    priority = d.pick(1, *(f'2 - at("{name}")' for name in (d.places + d.groups)[-2:]))
    d.study["flows"].append({"S -> R": f"allot({d.number(10, 60)}, 0.05 * S, {priority})"})


@feature(0.25)
def endemic(d):
    """Lives are short and no strain dies out, so that the interpreter soon comes to rest."""
    deaths = {f"each({', '.join(d.people)}) ->": "0.6 * each"}
    d.study["flows"] += [{"-> S": "0.6 * size"}, deaths] + [{"-> I": "30"}] * bool(d.strained)
    d.scale("define", "met", 5)
    d.study["start_at"] = "endemic"


@feature(0.25)
def solve(d):
    """Without births, a campaign leaves nobody to infect, so only the R0 at the start can fit."""
    target = d.pick("R0", "R0_at_start") if "campaign" not in d.features else "R0_at_start"
    d.parameters.update(r0=d.number(2, 4), force={"solve": f"{target} = r0"})
    d.scale("define", "met", "force")


@feature(0.4)
def long_table(d):
    if d.axes:
        d.table("cover", "file", d.some(list(d.axes)), lambda: [{}])


@feature(0.45)
def series(d):
    heading, repeat = "date" if "dates" in d.features else "time", d.pick({}, {"repeat": 5})

    def times():
        days = [0, *d.some([1, 2, 3, 4])] + [END] * (not repeat)
        return [{heading: d.spell(t)} for t in days]

    d.table("rain", "series", d.pick([], *[d.some(list(d.axes))] * 2), times)
    d.parameters["rain"] |= {"between": d.pick("step", "linear")} | repeat


@feature(0.35)
def forcing(d):
    factor = d.pick("1 + 0.4 * sin(t)", "if(2 < t < 4.5, 0.3, 1)", "1 + (mod(t, 3) < 0.5)")
    d.scale("parameters", d.plain(), factor)


@feature(0.4, "places")
def migration(d):
    who = d.some(d.study["compartments"])
    d.study["move"].append({"who": who, "migrate": f"0.2 * {d.travel('moving')}"})


@feature(0.4, "groups")
def ageing(d):
    rate = f"{d.knob('pace', 0.05, 0.2)} * contacts"
    d.study["move"].append({"who": d.some(d.people), "migrate": rate})


@feature(0.55, "places")
def commuting(d):
    who = d.some(d.people)
    back = d.pick("{}", "destination({})").format(d.knob("back", 0.5, 3))
    d.study["move"].append({"who": who, "commute": d.travel("trips"), "return": back})
    if (others := [name for name in d.people if name not in who]) and d.pick(0, 1):
        d.study["move"].append({"who": others, "commute": "0.3 * roads", "return": 1.5})


@feature(0.5)
def windows(d):
    # With opening times that differ by place, at most two windows may overlap.
    for _ in range(d.pick(1, 2)):
        event = {"from": "day" if d.places and d.pick(0, 0, 1) else d.moment(-1, 3)}
        if d.pick(0, 1, 1):
            event["until"] = "day + 2" if event["from"] == "day" else d.moment(3.5, 4)
            event |= d.pick({}, {"every": 5})
        forms = "{} / 2", "{} + 0.1", "0.4", f"0.2 + {d.ill} / N"
        event["set"] = {name: d.pick(*forms).format(name) for name in d.some(d.settable)[-3:]}
        d.add_event(event)


def _instant(d, changes):
    when = d.pick(d.moment(), [d.moment(0, 3), d.moment(3.5)], "day" if d.places else 0)
    repeats = d.pick({}, {}, {"every": 2.5}, {"every": 1.5, "until": END - 1})
    d.add_event({"at": when, **repeats, "set": changes})


@feature(0.4)
def pulses(d):
    vaccination = {"S": "0.7 * S", "R": "R + 0.3 * S"}
    _instant(d, d.pick(vaccination, {"I": "I + 20"}, {"I": "I / 2"}, {"S": "R", "R": "S"}))


@feature(0.4)
def switches(d):
    _instant(d, {name: d.pick(f"0.8 * {name}", "0.3") for name in d.some(d.settable)[-2:]})


@feature(0.3)
def running_sum(d):
    d.study["time"]["unit"] = "day"
    rate = d.pick(f"3 * {d.ill} + gamma * S", "(1 + sin(t)) * R - 5")
    d.study["count"]["cost"] = {"rate": rate} | d.pick({}, {"discount": 30})


@feature(0.35)
def triggers(d):
    for _ in range(d.pick(1, 2)):
        limit = d.number(5, 60)
        event = d.pick(
            {"when": f"R > {limit}"},
            {"when": f"total(cases) > {limit}", "for": d.number(0.5, 3)},
            {"when": f"R > {limit}", "until": f"R < {limit / 2} or R > {3 * limit + 900}"},
            {"when": f"{limit} < R < {2 * limit}", "until": f"R > {2 * limit + 1}"},
        )
        forms = "{} / 2", "0.4", f"0.2 + {d.ill} / N"
        event["set"] = {name: d.pick(*forms).format(name) for name in d.some(d.settable)[-2:]}
        if len(event) == 2 and d.pick(0, 1):
            event["set"] = {"S": "S + 0.6 * R", "R": "0.4 * R"}
        d.add_event(event)


@feature(0.25)
def each_time(d):
    when = f"(R + 10) * (1 + sin(3 * t)) > {d.number(5, 60)}"
    changes = {name: f"0.8 * {name}" for name in d.some(d.settable)[-2:]}
    d.add_event({"when": when, "each_time": True, "set": changes})


@feature(0.4, "-stages")
def equations(d):
    """The flows are written as derivatives. One that splits by strain must then differ by it."""
    if d.strained and "group_mixing" in d.features:  # or it would not, once `beta` is replaced
        d.scale("define", "met", "fitness")
    for flow in d.study["flows"][1:] if d.strained else ():
        if "S -> I" in flow:
            flow["S -> I"] += " * fitness"


@feature(0.3)
def scenario(d):
    name = d.pick(*d.settable)
    overlay = {"parameters": {name: 0.45}, "events": [{"at": d.moment(), "set": {"gamma": 0.25}}]}
    d.study["scenarios"] = {"plan": overlay}


@feature(0.2)
def overrides(d):
    d.values = {d.pick(*d.settable): d.number(0.3, 0.6)}


@feature(0.4, "places")
def national_table(d):
    """The places are some rows of a larger table, with a total and a heading that is no name."""
    rows = d.tables["places.csv"]
    for row in rows:
        row |= {"Província": "Sofala", "Casas / km": d.number(0.8, 1.2)}
    others = [rows[0] | {"name": "Moatize", "Província": "Tete", "size": 431}]
    total = {"name": "Total", "size": sum(row["size"] for row in rows + others)}
    d.unused["places.csv"] = [*others, total]
    d.study["places"]["keep"] = {"Província": "Sofala"}
    d.scale("parameters", "beta", "Casas_km")
