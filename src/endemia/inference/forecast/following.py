"""Takes the filter through all the data, goes back where they outrun it, and says where they do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from endemia.expressions.graph import Array
from endemia.inference.forecast.filtering import Filter, Knowledge
from endemia.inference.forecast.learning import RUN, WILD
from endemia.inference.forecast.runs import Runs

_RETRIES = 3
_LOST = 2.0  # sds, of the mean of the last few surprises
_LACK = 0.3  # in the log of the reports; what is less is left to the filter


class Follower(Filter):
    def follow(self, shares: Array) -> Iterator[Knowledge]:
        """After each period. On an alarm, the last few are gone through again with more drift."""
        trail, learns = [self.begin()], self._flags[1][2].any()
        for share in shares:
            trail = [*trail[-trail[0].learnt[1].run :], self._catch_up(trail[-1], share)]
            for _ in range(_RETRIES * learns):
                if not (alarmed := trail[-1].learnt[1].alarmed).any():
                    break
                known, last = trail[0], trail[-1].period
                trail = [self._rewind(known.with_own(known.learnt[1].roused(alarmed)))]
                for again in shares[known.period : last]:
                    trail.append(self._catch_up(trail[-1], again))
            yield trail[-1]

    def _rewind(self, known: Knowledge) -> Knowledge:
        t = self.history.periods.edges[known.period]
        members = self._members(*known.belief.draw(self.normal), t)
        self.runs = Runs(self.posed, members, (t, self.span[1]))
        return known

    def _catch_up(self, known: Knowledge, share: Array) -> Knowledge:
        """One step. Where the reports have leapt, more were infected than the filter could think.

        That is how an outbreak begins after no cases, where drift would need absurd values.
        """
        first = after = self.step(known, share)
        leapt = first.learnt[1].leapt.any(axis=1) & self.packing.infected.any(axis=1)
        for _ in range(_RETRIES * (known.learnt[1].steps >= RUN)):
            if not (lifts := np.where(leapt & (after.lack > _LACK), after.lack, 0)).any():
                break
            own = self.packing.lifted(known.belief.own, lifts)
            known = self._rewind(replace(known, belief=replace(known.belief, own=own)))
            after = self.step(known, share)
        return after.with_own(replace(after.learnt[1], surprises=first.learnt[1].surprises))

    def lost(self, known: Knowledge) -> Array:
        """The series whose latest values keep lying far to one side of the model, or have leapt."""
        own = known.learnt[1]
        return self.series[(np.abs(own.strain) > _LOST) | own.leapt]

    def unrest(self, known: Knowledge) -> Array:
        """For each series, how far an alarm holds in its place."""
        return known.learnt[1].unrest[self.history.place * (self.places > 1)]

    def roused(self, known: Knowledge) -> Array:
        """In each place with a new or great alarm, the series that has risen most."""
        own = known.learnt[1]
        risen = np.where(self.series >= 0, own.surprises.sum(axis=0), -np.inf).argmax(axis=1)
        return self.series[np.arange(self.places), risen][own.alarm > 1]

    def doubted(self, known: Knowledge) -> Array:
        """The series whose latest values hold a wild one."""
        return self.series[(np.abs(known.learnt[1].surprises[:RUN]) > WILD).any(axis=0)]

    def cornered(self, known: Knowledge) -> Iterator[str]:
        """The names that have drifted to a bound, in any place or group."""
        t = self.history.periods.middles[known.period - 1]
        now = dict(self.terms.members(known.belief.shared[:, None], known.belief.own[..., None], t))
        for scale in (family.scale for family in self.posed.families):
            ends = np.isclose(now[scale.name][..., None], [scale.low, scale.high], atol=0)
            if scale.name in self.posed.drifts and ends.any():
                yield scale.name
