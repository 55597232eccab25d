"""ADMM with a patch filter in the place of a prox."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Self

import numpy as np

from ..._arrays import Array
from ..._problem._analysis import Analysis
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ...noise import NoiseModel
from ...operators._inpaint import Identity
from ...penalties import L1
from .._loop import Run, Step
from ..admm._admm import ADMM
from ..admm._schedules import convex
from ._denoise import PILOT_CUT, denoise, patch_noise
from ._filter import Grouping, PatchFilter, count_axes

_UNSEEN = 0.07  # The spread of a coefficient of which the data say nothing.
_ROUGH_STEPS = 45  # Of total variation. More gain little.
_ROUGH_LAM = 1.5  # Total variation's weight, over the geometric mean of the filter's and of rho.
_CONSTRAINED_LAM = 1e-5  # Under a constraint: the variance for which the filter is set.
_FEW_GAPS = 0.15  # The share of missing pixels up to which denoising fills them in first.
# By the number of axes: groups of large patches, for textures, and of small ones, for edges.
_LARGE = {1: Grouping(16, 2, 64, 8), 2: Grouping(8, 4, 12, 8), 3: Grouping(4, 3, 3, 8)}
_SMALL = {1: Grouping(8, 2, 32, 8), 2: Grouping(4, 2, 8, 8), 3: Grouping(4, 3, 1, 8)}
_PILOT_MEMBERS = 16
_RELAXATION = 1.7
# The pilot's threshold over the Wiener filters', and the iterations at which the image becomes their guide. Where the
# weight is tied to a picture's noise, a second guide keeps more fine detail. In a scan it gains nothing.
_SCHEDULE, _PICTURE_SCHEDULE = (3.0, (12,)), (3.4, (10, 16))
# Most of the split's residual lies where the data say nothing, as beyond the frame, and dies away long after the image
# has settled. Without a constraint it counts by this share.
_RESIDUAL_SHARE = 0.1


@dataclass(frozen=True)
class PatchPrior(Regularizer):
    """The weight of the patch filter, a variance. `analysis` is the gradient, for the first image. It has no value."""

    noise: NoiseModel | None = None  # Of data that are a picture of the image...
    blurred: bool = False  # ...perhaps a blurred one.

    def value(self, image: Array) -> float:
        return 0.0

    def slope(self, size: float) -> float:
        return 2 * self.analysis.shape[0] * self.lam / size

    def in_units(self, unit: float, objective_unit: float) -> Self:
        return replace(self, lam=self.lam / objective_unit, noise=self.noise and self.noise._in_units(unit))


class _Pixels(Analysis):
    """``W = I``."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype):
        super().__init__(Identity((1, *shape[1:])), shape, dtype)

    def apply(self, image: Array) -> Array:
        return image[None]

    def adjoint(self, coefficients: Array) -> Array:
        return coefficients[0]

    def normal(self, image: Array) -> Array:
        return image.copy()


@dataclass(frozen=True)
class _Filtering(Regularizer):
    """What the engine takes for a regularizer. Its prox is the mean of the `filters`."""

    filters: list[PatchFilter]

    def kernel(self) -> None:
        return None

    def prox(self, coefficients: Array, step: float) -> Array:
        threshold = (self.lam * step) ** 0.5
        return np.mean([each(coefficients[0], threshold) for each in self.filters], axis=0)[None]


def _penalty_parameter(problem: Problem, lam: float) -> float:
    """`lam` over the variance that the data leave in a coefficient, which is the square of the filter's threshold."""
    measurement = problem.measurement
    gram = measurement.gram(problem.weights)
    known = (measurement.spectrum if gram is None else gram.values).astype(np.float64)
    floor = float(np.clip(lam / _UNSEEN**2, 1e-12, 1))
    return float(1 / np.mean(1 / (known + floor * (1 - known.clip(max=1)))))


def filters_directly(problem: Problem) -> bool:
    """Whether the equilibrium is simply the filtered data. Under a noise model, bounds and a few gaps are allowed."""
    prior = vars(problem.regularizer)
    if prior.get("noise") is None or prior["blurred"] or not problem.least_squares:
        return problem.denoising and problem.bounds is None
    weights = problem.weights
    return weights is None or bool(np.isin(weights, (0, weights.max())).all() and np.mean(weights == 0) < _FEW_GAPS)


def equilibrium(problem: Problem, run: Run) -> Iterator[Step]:
    """Total variation for a first image; a pilot by thresholding its groups; then the pilot's Wiener filter.

    The last stage has fixed gains, and is iterated until it converges. A blur keeps each frequency to itself, so
    weighing each coefficient's shrinkage by the noise's spectrum stands in for whitening the data term.
    """
    measurement, gradient = problem.measurement, problem.regularizer.analysis
    lam = _CONSTRAINED_LAM * measurement.mean_eigenvalue if problem.constrained else problem.regularizer.lam
    rho, periodic = _penalty_parameter(problem, lam), gradient.operator.periodic
    rough = replace(problem, regularizer=Regularizer(gradient, L1(), _ROUGH_LAM * (lam * rho) ** 0.5))
    steps = convex(rough, replace(run, resume=None))
    if lam == 0:
        yield from steps
        return
    if filters_directly(problem):
        data = measurement.adjoint(problem.data)
        if problem.weights is not None:
            data = np.where(measurement.adjoint(problem.weights) > 0, data, problem.start)
        start = None if np.array_equal(problem.start, data) else problem.start
        yield Step(denoise(data, lam**0.5, vars(problem.regularizer)["noise"], periodic, start), final=True)
        return
    image = problem.start
    for step in islice(steps, 0 if problem.denoising else _ROUGH_STEPS):
        image = step.image
        yield Step(image, step.residual, may_stop=False)
    pixels, noise = _Pixels(measurement.shape, measurement.dtype), vars(problem.regularizer)["noise"]
    cut, guides = _SCHEDULE if noise is None else _PICTURE_SCHEDULE
    cut = PILOT_CUT if problem.denoising else cut
    ndim, local = count_axes(image), patch_noise(noise, image)
    grouping = (_LARGE if problem.denoising else _SMALL)[ndim]._replace(members=_PILOT_MEMBERS)
    thresholding = _Filtering(pixels, L1(), cut**2 * lam, [PatchFilter(image, grouping, periodic, None, local)])
    engine = ADMM(replace(problem, regularizer=thresholding, start=image), rho, _RELAXATION)
    share = 1.0 if problem.constrained else _RESIDUAL_SHARE
    for iteration in count():
        if iteration in guides:
            wiener = [PatchFilter(engine.image, size[ndim], periodic, engine.image, local) for size in (_LARGE, _SMALL)]
            engine.regularizer = _Filtering(pixels, L1(), lam, wiener)
        step = engine.step()
        yield Step(step.image, share * step.residual, may_stop=iteration > guides[-1])
