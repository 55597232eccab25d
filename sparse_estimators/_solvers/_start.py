"""The image from which a solve starts, and short total-variation fits."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._problem._analysis import Analysis, make_analysis
from .._problem._fidelities import Absolute, Huber
from .._problem._measurement import Measurement
from .._problem._problem import Problem
from .._problem._regularizers import Regularizer
from .._reductions import dot
from ..penalties import L1
from ._loop import Run, solve
from .admm._schedules import convex
from .linear._conjugate_gradient_step import ConjugateGradientStep
from .linear._linear_step import linear_step

_DATA_WEIGHT = 4.0  # Of the data against the squared gradient in a first image. More is sharper and noisier.
# For a first image. An operator that is nearly a projection needs fewer, and on _HUGE images each takes minutes.
_CG_STEPS, _FEW_CG_STEPS, _HUGE = 10, 4, 30_000_000
_OUTLIER_LAM = 0.55  # The weight at which TV-L1 removes single pixels and keeps most else.
_OUTLIER_ITERATIONS = 40


def first_image(measurement: Measurement, data: Array, weights: Array | None) -> Array:
    """The data themselves where they are the image, else a smooth least-squares fit."""
    gram = measurement.gram()
    if gram is not None and gram.values.ndim == 0 and (weights is None or weights.all()):
        return measurement.adjoint(data)
    image = np.full(measurement.shape, _best_constant(measurement, data, weights), measurement.dtype)
    step = linear_step(measurement, make_analysis("gradient", 1, "auto", measurement), weights, image)
    if isinstance(step, ConjugateGradientStep):
        step.n_steps = _CG_STEPS if measurement.operator.tight_norm is None and image.size < _HUGE else _FEW_CG_STEPS
    step.aim(data)
    return step.solve(np.zeros_like(image), _DATA_WEIGHT / measurement.mean_eigenvalue, 0.0)


def _best_constant(measurement: Measurement, data: Array, weights: Array | None) -> complex:
    flat = measurement.apply(np.ones(measurement.shape, measurement.dtype)).astype(data.dtype, copy=False)
    weighted = flat if weights is None else flat * weights
    if (energy := dot(weighted, flat)) <= 1e-10 * measurement.mean_eigenvalue * flat.size:
        return 0.0
    level = dot(weighted, data) / energy
    return level + 1j * dot(1j * weighted, data) / energy if measurement.dtype.kind == "c" else level


def total_variation(measurement: Measurement) -> Analysis:
    """The analysis operator of isotropic total variation."""
    return make_analysis("gradient", 1, "auto", measurement).group(isotropic=True)


def resisting_outliers(problem: Problem) -> Problem:
    """Under a robust loss, start from a rough TV-L1 fit: to a non-convex model, an outlier in the start is an edge."""
    if not isinstance(problem.fidelity, Absolute | Huber):
        return problem
    loss_weight = 1 / Absolute().usual_curvature(problem.data)
    lam = _OUTLIER_LAM * loss_weight * problem.measurement.mean_eigenvalue * len(problem.start) ** 0.5
    term = Regularizer(total_variation(problem.measurement), L1(), lam)
    rough = replace(problem, fidelity=Absolute(), loss_weight=loss_weight, regularizer=term)
    return replace(problem, start=solve(convex, rough, Run(_OUTLIER_ITERATIONS, 1e-3, np.random.default_rng(0))).image)


def with_data(problem: Problem, data: Array, weights: Array | None) -> Problem:
    """The same problem for other data, from their own first image."""
    start = first_image(problem.measurement, data, weights)
    return resisting_outliers(replace(problem, data=data, weights=weights, start=start))
