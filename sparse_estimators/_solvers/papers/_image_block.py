"""The image's half of an alternation between the image and its coefficients."""

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from ..linear._diagonal_step import DiagonalStep
from ._common import aimed_step, weighted
from ._projected_gradient import projected_gradient


class ImageBlock:
    """Lowers ``misfit(u) + rho/2 |W u - t|^2 + proximity/2 |u - image|^2`` within the bounds, from its last `image`."""

    def __init__(self, problem: Problem, image: Array, cg_steps: int):
        self._problem, self.image = problem, problem.clip(image)
        self._linear = aimed_step(problem, self.image, cg_steps)
        if problem.bounds:
            self._back_projection = problem.measurement.adjoint(weighted(problem, problem.data))

    def solve(self, target: Array, rho: float, proximity: float = 0.0) -> Array:
        """The new image for the coefficients `target`."""
        problem, analysis = self._problem, self._problem.regularizer.analysis
        rhs = np.array(analysis.adjoint(target), order="C")
        if proximity:
            rhs += (proximity / rho) * self.image
        if problem.bounds is None:
            self.image = self._linear.solve(rhs, 1 / rho, proximity / rho)
            return self.image

        def product(image: Array) -> Array:
            normal = problem.measurement.adjoint(weighted(problem, problem.measurement.apply(image)))
            return normal + rho * analysis.normal(image) + proximity * image

        linear, starts = self._back_projection + rho * rhs, [self.image]
        if isinstance(self._linear, DiagonalStep):  # Few bounds are active in a photograph.
            starts.append(self._linear.solve(rhs, 1 / rho, proximity / rho))
        self.image = projected_gradient(product, linear, problem.bounds, starts)
        return self.image
