"""The loss at one point and its exact gradient, from one run and its adjoint."""

from typing import Any

import numpy as np

from endemia.engine.adjoint.solve import Adjoint
from endemia.engine.kernels.kernel import BUILDING
from endemia.expressions.calculus import Pullback
from endemia.expressions.evaluate import Program
from endemia.expressions.graph import Array, extent
from endemia.inference.problem.likelihood import Likelihood
from endemia.inference.problem.observations import Observed
from endemia.inference.problem.predictions import Schedule, at_rows


class _Reading:
    """From a run's outputs to the model's value for each row of one observation, and back."""

    def __init__(self, one: Observed, schedule: Schedule) -> None:
        def quick(matrix: Any) -> Any:
            return matrix.toarray() if np.prod(matrix.shape) < 10_000 else matrix.tocsr()

        self.parts = [
            (node, key, quick(matrix), quick(matrix.T), (*extent(node.domain), matrix.shape[0]))
            for matrix, keys in ((schedule.change, one.growths), (schedule.mean, one.levels))
            for node, key in keys.items()
        ]
        leaves = [part[0] for part in self.parts]
        self.shape = *extent(one.node.domain), schedule.mean.shape[0]
        cells = np.arange(np.prod(self.shape)).reshape(self.shape)
        self.cells, self.size = at_rows(one, schedule, cells)[:, 0], cells.size
        self.complete = one.complete
        self.value, self.room = Program([one.node], leaves), np.zeros(self.shape)
        with BUILDING:
            self.back = Pullback([(one.node, one.node.domain)], leaves, leaves)

    def means(self, outputs: Any) -> Array:
        self.given = {
            node: (matrix @ outputs[key].reshape(matrix.shape[1], -1)).T.reshape(shape)
            for node, key, matrix, _, shape in self.parts
        }
        self.room[...] = self.value(self.given)[0]
        return self.room.take(self.cells) * self.complete

    def pull(self, amounts: Array, weights: dict[str, Array]) -> None:
        spread = np.bincount(self.cells, amounts * self.complete, self.size).reshape(self.shape)
        found = dict(self.back([spread], self.given))
        for node, key, _, matrix, shape in self.parts:
            if node in found:
                own = found[node] if found[node].shape == shape else found[node] + np.zeros(shape)
                own = (matrix @ own.reshape(-1, shape[2]).T).reshape(-1, *shape[:2])
                weights[key] = own + weights[key] if key in weights else own


class Gradient:
    """For one thread, if the effort is `exact`. The loss is infinite where the run fails."""

    def __init__(self, likelihood: Likelihood, rtol: float) -> None:
        self.likelihood, predict = likelihood, likelihood.predict
        self.adjoint = Adjoint(likelihood.system, predict.times, rtol)
        self.readings = list(map(_Reading, likelihood.observed, predict.schedules))
        self.runs = 0

    @np.errstate(all="ignore")
    def __call__(self, point: Array) -> tuple[float, Array]:
        likelihood, self.runs = self.likelihood, self.runs + 1
        loss, gradient = likelihood.priors.penalty(point)
        member = likelihood.members(point[None])
        if (outputs := self.adjoint.run(member)) is None:
            return np.inf, gradient
        weights: dict[str, Array] = {}
        for one, reading in zip(likelihood.observed, self.readings, strict=True):
            noise, data, mean = one.noise, one.rows.values, reading.means(outputs)
            level, size = noise.level(mean, data), likelihood.size(one, point)
            loss -= noise.log_density(data, level, size).sum()
            reading.pull(noise.score(data, level, size) * noise.level_slope(mean, data), weights)
            if column := likelihood.size_column.get(one):
                score = noise.size_score(data, level, size).sum()
                gradient[column] = -score * likelihood.unknowns[column].width
        slopes = self.adjoint.pull(weights)
        for family in likelihood.families:
            name = family.scale.name
            gradient[family.span] -= slopes[name] * family.scale.slope(member[name][0])
        return (loss if np.isfinite(loss + gradient.sum()) else np.inf), gradient
