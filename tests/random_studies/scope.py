"""What a formula means at one moment. It uses nothing of Endemia's.

Every value is an array over (place, linked place, group, linked group, strain, stage), so a bare
value in a link is its origin's.
"""

import datetime
import re
from functools import cache
from itertools import product

import numpy as np
from random_studies.generator import START

PLACES, GROUPS, STRAINS, STAGES = 0, 2, 4, 5
AXES = {"place": PLACES, "group": GROUPS, "age": GROUPS, "strain": STRAINS}
ONE = np.ones((1,) * 6)
PLAIN = {"if_": np.where, "min": np.minimum, "max": np.maximum, "mod": np.mod}
PLAIN |= {"sin": np.sin, "tanh": np.tanh, "places": PLACES, "groups": (GROUPS, STRAINS)}
PLAIN |= {"strain": STRAINS}


@cache
def python(text):
    text = re.sub(r"([\d.]+) < (\w+) < ([\d.]+)", r"(\1 < \2) & (\2 < \3)", text)
    text = re.sub(r"(.*) or (.*)", r"(\1) | (\2)", text)
    return compile(text.replace("^", "**").replace("if(", "if_("), text, "eval")


def ratio(a, b):
    return np.divide(a, b, out=np.zeros(np.broadcast(a, b).shape), where=a != 0)


def along(values, *axes):
    values = np.asarray(values, float)
    return values.reshape([len(values) if axis in axes else 1 for axis in range(6)])


@cache
def days(moment):
    dated = re.fullmatch(r"\d{4}-\d\d-\d\d", str(moment))
    return (datetime.date.fromisoformat(moment) - START).days if dated else moment


class Scope(dict):
    """The meaning of each name at one moment."""

    def __init__(self, run, t, compartments):
        everyone = {name: x.sum(axis=STAGES, keepdims=True) for name, x in compartments.items()}
        super().__init__(PLAIN | everyone, t=t)
        self.run, self.area = run, run.area
        self |= {
            name: getattr(self, name)
            for name in ("at", "total", "mix", "sum_in", "sum_out", "allot")
        }
        self |= {"origin": lambda x: x, "destination": lambda x: (x + run.zero).swapaxes(0, 1)}

    def __call__(self, formula, **known):
        value = eval(
            python(str(days(formula))), {"__builtins__": {}, **known}, _Without(self, known)
        )
        return value * ONE

    def __missing__(self, name):
        study = self.run.study
        if name in study["define"]:
            self[name] = self(study["define"][name])
        else:
            self[name] = (self.link if name in study["links"] else self.parameter)(name)
        return self[name]

    def parameter(self, name):
        run, entry = self.run, self.run.parameters[name]
        if isinstance(entry, dict):
            value = self.table(name, entry)
        else:
            value = entry if isinstance(entry, np.ndarray) else self(entry)
        where, held = run.held.get(name, (False, 0))
        value = np.where(where, held, value)
        windows = [window for window in run.windows if name in window.open]
        for first in sorted({first for window in windows for first in window.first.flat}):
            for window in windows:
                new = window.frozen.get(name)
                new = self(window.event["set"][name], **{name: value}) if new is None else new
                value = np.where(window.open[name] & (window.first == first), new, value)
        return value

    def table(self, name, entry):
        by, values = sorted(entry.get("by", ()), key=AXES.get), []
        rows = self.run.tables[entry.get("file") or entry["series"]]
        members = [self.run.axes[key] for key in by]
        for cell in product(*members):
            own = [row for row in rows if tuple(map(row.get, by)) == cell]
            if own and "series" in entry:
                values.append(self.series(name, entry, own))
            else:
                values.append(own[0][name] if own else entry["default"])
        sizes = {AXES[key]: len(self.run.axes[key]) for key in by}
        return np.reshape(values, [sizes.get(axis, 1) for axis in range(6)])

    def series(self, name, entry, rows):
        points = sorted((days(row.get("date", row.get("time"))), row[name]) for row in rows)
        times, values = np.transpose(points)
        t = self["t"] % entry.get("repeat", np.inf)
        if entry["between"] == "step":
            return values[times <= t][-1]
        return np.interp(t, times, values, period=entry.get("repeat"))

    def link(self, name):
        entry = self.run.study["links"][name]
        dated = self.run.matrices[name]
        matrix = dated[max(t for t in dated if t <= self["t"])] if dated else self(entry["value"])
        rows = matrix.sum(axis=(1, 3), keepdims=True)
        return ratio(matrix, rows) if entry.get("normalize") or "model" in entry else matrix

    def at(self, *names):
        found = 1
        for axis, members in ((PLACES, self.run.places), (GROUPS, self.run.groups)):
            if set(names) & set(members):
                found = found * along([member in names for member in members], axis)
        return found

    def total(self, x, axis=(PLACES, GROUPS, STRAINS)):
        area = self.area if PLACES in np.ravel(axis) else 1
        return area * (x + self.run.zero).sum(axis=axis, keepdims=True)

    def mix(self, x, contacts, reserved=0):
        weights, axis = (1 - reserved) * contacts + 0 * x, self["groups"]
        return reserved * x + (1 - reserved) * self.total(weights * x, axis) / self.total(
            weights, axis
        )

    def allot(self, supply, wanted, priority):
        wanted, priority = np.broadcast_arrays(wanted, priority)
        given = 0 * wanted
        for level in np.unique(priority):
            asked = wanted * (priority == level)
            given += asked * np.minimum(1, ratio(supply - self.total(given), self.total(asked)))
        return given

    def sum_out(self, link, x):
        a = PLACES if link.shape[1] > 1 else GROUPS
        return (link * (x + self.run.zero).swapaxes(a, a + 1)).sum(axis=a + 1, keepdims=True)

    def sum_in(self, link, x):
        a = PLACES if link.shape[1] > 1 else GROUPS
        return (link * x).sum(axis=a, keepdims=True).swapaxes(a, a + 1)


class _Without(dict):
    """A scope in which some names have been given other values."""

    def __init__(self, scope, known):
        super().__init__(known)
        self.scope = scope

    def __missing__(self, name):
        return self.scope[name]
