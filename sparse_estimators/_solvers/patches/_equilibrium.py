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
from ...operators._inpaint import Identity
from ...penalties import L1
from .._loop import Run, Step
from ..admm._admm import ADMM
from ..admm._schedules import convex
from ._filter import PatchFilter

_UNSEEN = 0.07  # The spread of a coefficient of which the data say nothing.
_DENOISING_CUT, _CUT = 4.0, 3.0  # The pilot's threshold over the Wiener filter's.
_ROUGH_STEPS, _PILOT_STEPS = 30, 12
_RELAXATION = 1.7


@dataclass(frozen=True)
class PatchPrior(Regularizer):
    """The weight of the patch filter, a variance. `analysis` is the gradient, for the first image. It has no value."""

    def value(self, image: Array) -> float:
        return 0.0

    def slope(self, size: float) -> float:
        return 2 * self.analysis.shape[0] * self.lam / size

    def in_units(self, unit: float, objective_unit: float) -> Self:
        return replace(self, lam=self.lam / objective_unit)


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


def _denoise(problem: Problem, lam: float, periodic: bool) -> Iterator[Step]:
    """Here the equilibrium is the filtered data. Matches are better with a little of the noisy detail left in."""
    data = problem.measurement.adjoint(problem.data)
    pilot = PatchFilter(problem.start, 16, periodic)(data, _DENOISING_CUT * lam**0.5)
    yield Step(pilot, may_stop=False)
    yield Step(PatchFilter(pilot + 0.2 * (data - pilot), 16, periodic, pilot)(data, lam**0.5))


def equilibrium(problem: Problem, run: Run) -> Iterator[Step]:
    """Total variation for a first image; a pilot by thresholding its groups; then the pilot's Wiener filter.

    The last stage has fixed gains, and is iterated until it converges.
    """
    measurement, gradient = problem.measurement, problem.regularizer.analysis
    lam = 1e-5 * measurement.typical if problem.constrained else problem.regularizer.lam
    rho, periodic = _penalty_parameter(problem, lam), gradient.operator.periodic
    rough = replace(problem, regularizer=Regularizer(gradient, L1(), 1.5 * (lam * rho) ** 0.5))
    steps = convex(rough, replace(run, resume=None))
    if lam == 0:
        yield from steps
        return
    if problem.denoising and problem.bounds is None:
        yield from _denoise(problem, lam, periodic)
        return
    image = problem.start
    for step in islice(steps, 0 if problem.denoising else _ROUGH_STEPS):
        image = step.image
        yield Step(image, step.residual, may_stop=False)
    pixels, cut = _Pixels(measurement.shape, measurement.dtype), _DENOISING_CUT if problem.denoising else _CUT
    thresholding = _Filtering(
        pixels, L1(), cut**2 * lam, [PatchFilter(image, 16, periodic, small=not problem.denoising)]
    )
    engine = ADMM(replace(problem, regularizer=thresholding, start=image), rho, _RELAXATION)
    for iteration in count():
        if iteration == _PILOT_STEPS:
            wiener = [PatchFilter(engine.image, 8, periodic, engine.image, small) for small in (False, True)]
            engine.regularizer = _Filtering(pixels, L1(), lam, wiener)
        step = engine.step()
        yield Step(step.image, step.residual, may_stop=iteration > _PILOT_STEPS)
