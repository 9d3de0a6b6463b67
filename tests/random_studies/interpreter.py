"""The manual's rules, followed plainly with dense arrays and SciPy. It uses nothing of Endemia's.

A compartment is held by (home, where they are, group, strain, stage), on the axes of `scope`; an
axis that it lacks has the length 1.
"""

import re
from itertools import pairwise

import numpy as np
from random_studies.files import arrows
from random_studies.generator import END, GRID
from random_studies.scope import GROUPS, ONE, PLACES, STAGES, STRAINS, Scope, along, days, ratio
from scipy.integrate import solve_ivp


class Window:
    def __init__(self, event, first):
        self.event, self.first = event, first
        self.open = dict.fromkeys(event["set"], False)
        self.frozen = {}


class Trigger(Window):
    def __init__(self, event, rank):
        super().__init__(event, rank * ONE)
        self.was = self.opened = np.zeros(ONE.shape, bool)
        self.deadline = np.inf * ONE


class Interpreter:
    def __init__(self, draft, scenario="base", values=None):
        self.study = study = draft.study
        self.tables, self.places, self.groups = draft.tables, draft.places, draft.groups
        self.axes = draft.axes
        overlay = {} if scenario == "base" else study["scenarios"][scenario]
        self.events = study["events"] + overlay.get("events", [])
        strata = study.get("strata", {"age": study.get("groups")})
        rosters = (PLACES, self.tables.get("places.csv")), (GROUPS, strata.get("age"))
        rosters += ((STRAINS, strata.get("strain")),)
        columns = {
            re.sub(r"\W+", "_", key): along([row[key] for row in rows], axis)
            for axis, rows in rosters
            for key in (rows[0] if rows else ())
            if not isinstance(rows[0][key], str)
        }
        self.parameters = columns | study["parameters"] | overlay.get("parameters", {})
        self.parameters |= values or {}
        self.zero = np.zeros((len(self.places) or 1, 1, len(self.groups) or 1, 1, 1, 1))
        self.home = along(np.eye(len(self.zero)), 0, 1)
        self.area = np.prod(study["map"]["rectangle"]) if "map" in study else 1
        self.matrices = {name: self._matrices(entry) for name, entry in study["links"].items()}
        self.flows = list(arrows(study["flows"]))
        self.commutes = [move for move in study["move"] if "commute" in move]
        self.tracked = draft.people if self.commutes else []
        self.held, self.windows = {}, []
        start = Scope(self, 0, {})
        self.state = {}
        for name in (*study["compartments"], *study["count"]):
            stages = max((n for source, _, _, n in self.flows if source == name), default=1)
            first = along([1] * (2 if name in draft.strained else 1), STRAINS) * along(
                np.arange(stages) == 0, STAGES
            )
            self.state[name] = (
                (start(study["initial"].get(name, 0)) + self.zero) * self.home * first
            )
        if "start_at" in study and overlay:
            self.state = Interpreter(draft, "base", values).state
        elif "start_at" in study:
            self._settle()
        self.windows = [Window(e, start(e["from"])) for e in self.events if "from" in e]
        self.triggers = [Trigger(e, END + k) for k, e in enumerate(self.events) if "when" in e]
        lasting = [t for t in self.triggers if "each_time" not in t.event]
        self.windows += [t for t in lasting if not t.open.keys() & self.state.keys()]
        self.times = start

    def _matrices(self, entry):
        """A link's matrix from each time on."""
        if "model" in entry:
            return {0: along(_mobility(entry, self.tables["places.csv"]), 0, 1)}
        matrices = {}
        for row in self.tables.get(entry.get("file"), ()):
            names, a = (self.places, PLACES) if row["to"] in self.places else (self.groups, GROUPS)
            empty = along(np.zeros((len(names), len(names))), a, a + 1)
            matrix = matrices.setdefault(days(row.get("since", 0)), empty).squeeze()
            i, j = names.index(row["from"]), names.index(row["to"])
            matrix[i, j] = row["value"]
            if entry.get("symmetric"):
                matrix[j, i] = row["value"]
        return matrices

    def _settle(self):
        """With the rates of the start, before there are events."""
        counts = {name: self.state[name] for name in self.study["count"]}
        for _ in range(200):
            before, found = self.state, self._solve(0, 10, lambda t: 0)
            self.state = self._unpacked(found.y[:, -1]) | counts
            if all(abs(x - before[name]).max() < 2e-6 for name, x in self.state.items()):
                return
        raise AssertionError("the study does not settle")

    def residents(self, t, state):
        return Scope(self, t, {n: x.sum(axis=1, keepdims=True) for n, x in state.items()})

    def slope(self, t, state):
        there = {name: x.sum(axis=0, keepdims=True).swapaxes(0, 1) for name, x in state.items()}
        present, resident = Scope(self, t, there), self.residents(t, state)
        change = {name: 0 * x for name, x in state.items()}
        for source, target, formula, stages in self.flows:
            ends = [state[end][..., :1] for end in (source, target) if end]
            if source:
                each = ratio(present(formula), present[source])
                moved = stages * each.swapaxes(0, 1) * state[source] + 0 * sum(ends)
                change[source] -= _merged(moved, state[source])
                if stages > 1:
                    change[source][..., 1:] += _merged(moved, state[source])[..., :-1]
                    moved = moved[..., -1:]
            else:
                moved = (resident if target in self.tracked else present)(formula) * self.home
            arrow = f"{source} -> {target}".strip()
            counts = [name for name, arrows in self.study["count"].items() if arrow in arrows]
            for name in filter(None, [target, *counts]):
                change[name][..., :1] += _merged(moved + 0 * sum(ends), state[name][..., :1])
        for name, count in self.study["count"].items():
            if "rate" in count:
                worth = (1 + count.get("discount", 0)) ** (-t / 365.25)
                change[name] += worth * resident(count["rate"]) * self.home
        for move in self.study["move"]:
            for name in move["who"] if "migrate" in move else ():
                change[name] += self._migration(present(move["migrate"]), state[name])
        for name in self.tracked:
            own = next((move for move in self.commutes if name in move["who"]), None)
            leaving = present(own["commute"]) * self._at_home(state[name]) if own else 0
            net = (leaving - present((own or self.commutes[0])["return"]) * state[name]) * (
                1 - self.home
            )
            change[name] += net - self.home * net.sum(axis=1, keepdims=True)
        return change

    def _at_home(self, x):
        return (x * self.home).sum(axis=1, keepdims=True)

    def _migration(self, rate, x):
        if rate.shape[1] > 1:  # only those at home move house
            a, moved, into = PLACES, rate * self._at_home(x), self.home
        else:  # everyone changes group, at the rate of the place where they are
            a, moved, into = GROUPS, rate.swapaxes(0, 1) * x, 1
        gained = moved.sum(axis=a, keepdims=True).swapaxes(a, a + 1)
        return into * (gained - moved.sum(axis=a + 1, keepdims=True))

    def _due(self, event, moment, t):
        """Where an event, or the close of a window, falls on `t`."""
        late = t - self.times(moment)
        return (late == 0) | ((late > 0) & (late % event.get("every", np.inf) == 0))

    def fire(self, t):
        for window in self.windows:
            if "until" in window.event and "from" in window.event:
                closes = self._due(window.event, window.event["until"], t)
                window.open = {name: on & ~closes for name, on in window.open.items()}
        for event in (event for event in self.events if "when" not in event):
            now = self.residents(t, self.state)
            mask = _where(event, now)
            if "at" in event:
                moments = event["at"] if isinstance(event["at"], list) else [event["at"]]
                last = self.times(event.get("until", END))
                for moment in moments:
                    self._instant(event, t, mask & self._due(event, moment, t) & (t <= last))
                continue
            [window] = [window for window in self.windows if window.event is event]
            mask = mask & (self._due(event, event["from"], t) | ((t == 0) & (window.first < 0)))
            self._open(window, now, mask)

    def _open(self, window, now, mask):
        for name, formula in window.event["set"].items():
            window.open[name] = window.open[name] | mask
            if "I" in formula:
                window.frozen[name] = np.where(mask, now(formula), window.frozen.get(name, 0))

    def _watch(self, trigger, t, state):
        """Where its condition holds, and where it closes. A map is one region, seen as a whole."""
        now = self.residents(t, {name: self.area * x for name, x in state.items()})
        now.area = 1
        over = (now(trigger.event.get("until", 0)) != 0) | (t >= trigger.deadline)
        return (now(trigger.event["when"]) != 0) & _where(trigger.event, now), trigger.opened & over

    def is_due(self, t, state):
        seen = ((trigger, *self._watch(trigger, t, state)) for trigger in self.triggers)
        return any(
            (closes | (~own.opened & (holds != own.was))).any() for own, holds, closes in seen
        )

    def trigger(self, t):
        seen = [(trigger, *self._watch(trigger, t, self.state)) for trigger in self.triggers]
        for trigger, holds, closes in seen:
            opens, trigger.was = ~trigger.opened & holds & ~trigger.was, holds
            if trigger not in self.windows:
                self._instant(trigger.event, t, opens)
                continue
            trigger.open = {name: on & ~closes for name, on in trigger.open.items()}
            self._open(trigger, self.residents(t, self.state), opens)
            trigger.opened = (trigger.opened | opens) & ~closes
            later = np.where(closes, np.inf, trigger.deadline)
            trigger.deadline = np.where(opens, t + trigger.event.get("for", np.inf), later)

    def _instant(self, event, t, mask):
        now, losses, gains = self.residents(t, self.state), {}, {}
        for name, value in {name: now(value) for name, value in event["set"].items()}.items():
            if name in self.state:
                change = np.where(mask, value - now[name], 0)
                losses[name] = self.state[name] * ratio(np.maximum(-change, 0), now[name])
                gains[name] = np.maximum(change, 0)
                continue
            where, held = self.held.get(name, (False, 0))
            self.held[name] = where | mask, np.where(mask, value, held)
            for window in self.windows:
                if name in window.open:
                    window.open[name] = window.open[name] & ~mask
        for name, gain in gains.items():
            freed = sum(_merged(loss, self.home + self.zero) for loss in losses.values())
            gained = sum(_merged(part, self.zero) for part in gains.values())
            if all(part.shape[STRAINS] > 1 for part in gains.values()):
                freed, gained = (
                    sum(x.sum(axis=STAGES, keepdims=True) for x in losses.values()),
                    sum(gains.values()),
                )
            placed = freed * ratio(gain, np.maximum(freed.sum(axis=1, keepdims=True), gained))
            self.state[name] = self.state[name] - losses[name]
            self.state[name][..., :1] += (
                placed + (gain - placed.sum(axis=1, keepdims=True)) * self.home
            )

    def _unpacked(self, y):
        ends = np.cumsum([x.size for x in self.state.values()])
        parts = zip(self.state.items(), np.split(y, ends), strict=False)
        return {name: part.reshape(x.shape) for (name, x), part in parts}

    def _solve(self, a, b, clock, **settings):
        def slope(t, y):
            return _packed(self.slope(clock(t), self._unpacked(y)))

        y = _packed(self.state)
        return solve_ivp(slope, (a, b), y, "DOP853", rtol=1e-9, atol=1e-9, **settings)

    def _advance(self, a, b):
        """To `b`, or to the first moment at which a trigger is due."""
        unpacked, settings = self._unpacked, {"dense_output": bool(self.triggers)}
        found = self._solve(
            a, b, lambda t: np.clip(t, a + 1e-12, b - 1e-12), first_step=b - a, **settings
        )
        for low, high in pairwise(np.linspace(a, b, 11) if self.triggers else ()):
            if self.is_due(high, unpacked(found.sol(high))):
                while high - low > 1e-10:
                    middle = (low + high) / 2
                    due = self.is_due(middle, unpacked(found.sol(middle)))
                    low, high = (low, middle) if due else (middle, high)
                self.state = unpacked(found.sol(high))
                return high
        self.state = unpacked(found.y[:, -1])
        return b

    def results(self):
        """Each output as (times, places, groups, strains); on a map, the stocks' integrals."""
        names = [*self.state, *(() if "map" in self.study else self.study["define"])]
        rows = {name: [] for name in names}
        for a, b in pairwise(np.arange(0, END + 2 * GRID, GRID)):
            now = self.residents(a, self.state)
            for name in () if a % self.study["time"]["every"] else names:
                rows[name].append(self.area * (now[name] + self.zero)[:, 0, :, 0, :, 0])
            if a == END:
                break
            self.fire(a)
            while a < b:
                while self.is_due(a, self.state):
                    self.trigger(a)
                a = self._advance(a, b)
        return {name: np.array(own) for name, own in rows.items()}


def _packed(state):
    return np.concatenate([x.ravel() for x in state.values()])


def _merged(x, like):
    """Summed over the strains and stages that `like` lacks."""
    return x.sum(axis=tuple(k for k in (STRAINS, STAGES) if like.shape[k] == 1), keepdims=True)


def _where(event, now):
    where = event.get("where", 1)
    return (now.at(*where) if isinstance(where, list) else now(where)) != 0


def _mobility(entry, rows):
    """The weights of the radiation or the gravity model, before each row is scaled to 1."""
    size, lon, lat = (np.array([row[key] for row in rows], float) for key in ("size", "lon", "lat"))
    lon, lat = np.radians([lon, lat])
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    km = 6371.0088 * np.arccos(np.clip(points @ points.T, -1, 1))
    weights = np.zeros_like(km)
    for i, j in np.argwhere(1 - np.eye(len(rows))):
        if entry["model"] == "gravity":
            decay = np.exp(-km[i, j] / entry["scale"]) if "scale" in entry else km[i, j] ** -2
            weights[i, j] = size[j] * decay
        else:
            nearer = size[km[i] < km[i, j]].sum()  # with the origin's own people
            weights[i, j] = size[j] / (nearer * (nearer + size[j]))
    return weights
