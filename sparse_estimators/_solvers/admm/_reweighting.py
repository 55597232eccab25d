"""Non-convex models under the constraint ``A u = f``, by iteratively reweighted L1.

Every few iterations of one ADMM run, ``R`` is replaced by its tangent at the current image ``u'``::

    minimise  sum_i w_i |W u|_i  subject to  A u = f,      w_i = the derivative of R by |W u|_i at u'

Candes, Wakin and Boyd (2008), Enhancing sparsity by reweighted l1 minimization.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import cast

import numpy as np
from scipy.ndimage import gaussian_filter

from ..._arrays import Array, check_count
from ..._problem._analysis import Analysis
from ..._problem._problem import Problem
from ..._problem._regularizers import L1OverL2, Regularizer, WeightedL1
from ..._reductions import norm
from ...penalties import L1
from .._loop import Run, Step
from ..exact._regions import exact_fit, has_regions, regions_per_measurement
from ._admm import ADMM
from ._schedules import RELAXATION, convex, rho_for

# Thresholds are shares of the image's range. Names that end in _CG hold where no transform diagonalises A^H A: an
# inexact linear step is less stable, and slower.
_INTERVAL = 20  # Iterations between two linearisations. With fewer, ADMM spirals away from a solution.
_SIGNAL_INTERVAL = 60  # A signal's edges take longer to move.
_FIRST_THRESHOLD, _FIRST_THRESHOLD_CG = 0.1, 0.05  # A larger one moves edges further, and oscillates.
_EXPLORATION = 700  # Iterations at the first threshold. More recover from fewer measurements.
# An ill-conditioned operator needs longer. It gets this many if the image has few regions for each measurement, and
# has still moved by this share of its contrast in the last iterations. Fitted on Shepp-Logan and FORBILD at 45 and 60
# degrees, and a clinical slice.
_LONG_EXPLORATION_CG, _PROMISING_REGIONS = 1500, 0.04
_MOVING, _MOVING_ITERATIONS = 0.015, 100
_LEAST_THRESHOLD = 1e-6
_EXACT_FIT_INTERVAL = 40  # Iterations between two attempts at an exact fit, each as costly as about ten of them.
_EDGE_CUTS = (0.01, 0.02, 0.04)  # The differences that such an attempt takes for zero, at the first threshold.
_FLAT_CUT = 1e-3  # The same, in judging whether the image is piecewise constant.
_FEW_REGIONS = 0.6  # It is if it has at most this many for each measurement. Any data can be fitted with about 1.
_DECISIVE_THRESHOLD = 1e-4  # An image that is not piecewise constant by this threshold will not become so.

# Of `_wide_search`; fitted on the Shepp-Logan phantom from seven radial lines.
_SEARCH_THRESHOLD, _SEARCH_HELD = 0.5, 0.8  # The threshold, and the share of the iterations for which it is held.
_SEARCH_KNEE = 0.03  # The size of an edge whose weight is one half. A smaller one commits to edges sooner.
_SEARCH_BLUR = 1.0  # Pixels. A wider blur lets an edge move further, and merges near ones.

# Of `_smooth_feasible`; fitted on photographs, measured MRI and CT slices and a blurred random phantom.
_SMOOTH_THRESHOLD, _SMOOTH_THRESHOLD_CG = 0.015, 0.03
_SMOOTH_ITERATIONS, _SMOOTH_BURN_IN_CG = 200, 100  # A longer reweighted run is sharper, and begins to form patches.
_SMOOTH_BLUR = 1.5  # Pixels. With less, the weights sharpen soft edges into steps.
_FEASIBLE = 1e-5  # A relative residual that rounding accounts for.


def reweighted(problem: Problem, run: Run, growth: float, safeguard: bool = True, n_search: int = 0) -> Iterator[Step]:
    """Reweighted L1 at a large threshold, which moves edges far, and then at one that falls by ``sqrt(growth)``.

    It ends as soon as the edges found bound a few regions on which the data can be reproduced exactly. L1/L2 turns
    any other image into patches and spikes, so with `safeguard` such a result gives way to `_smooth_feasible`.
    It begins with `n_search` iterations of `_wide_search`, which needs fewer measurements and more time.
    """
    model = problem.regularizer
    diagonal, exploration = problem.measurement.gram() is not None, _EXPLORATION
    first = threshold = _FIRST_THRESHOLD if diagonal else _FIRST_THRESHOLD_CG
    l1 = replace(model.linearised(problem.start, 0), lam=1.0)
    engine = ADMM(replace(problem, regularizer=l1), rho_for(l1, threshold), RELAXATION)
    if n_search != 0:
        yield from _wide_search(engine, check_count(n_search, "n_search"), first)
    guarded = safeguard and isinstance(model, L1OverL2)
    acceptable = not guarded
    interval = _SIGNAL_INTERVAL if problem.start.ndim == 2 else _INTERVAL
    for iteration in count(1):
        if iteration % interval == 0:
            engine.regularizer = replace(model.linearised(engine.image), lam=1.0)
        if iteration % _EXACT_FIT_INTERVAL == 0 and has_regions(problem):
            image = exact_fit(problem, engine.image, [cut * threshold / first for cut in _EDGE_CUTS])
            if image is not None:
                yield Step(image, scalars={"rho": engine.rho}, final=True)
                return
            acceptable = not guarded or regions_per_measurement(problem, engine.image, _FLAT_CUT) <= _FEW_REGIONS
            if not acceptable and threshold < _DECISIVE_THRESHOLD:
                break
        if iteration == _EXPLORATION - _MOVING_ITERATIONS:
            earlier = engine.image
        if iteration == _EXPLORATION and not diagonal and _is_promising(problem, earlier, engine.image):
            exploration, guarded = _LONG_EXPLORATION_CG, False
        if iteration > exploration:
            threshold = max(threshold / growth**0.5, _LEAST_THRESHOLD)
        yield replace(engine.step(rho_for(l1, threshold)), may_stop=acceptable and iteration > interval)
    del engine
    yield from _smooth_feasible(problem, run, growth)


def _is_promising(problem: Problem, earlier: Array, image: Array) -> bool:
    """Whether `image` is nearly piecewise constant, and its edges are still on their way."""
    moving = np.std(image - earlier) > _MOVING * np.std(image)
    return bool(
        moving and has_regions(problem) and regions_per_measurement(problem, image, _EDGE_CUTS[0]) <= _PROMISING_REGIONS
    )


def _local_sizes(analysis: Analysis, image: Array, width: float) -> Array:
    """The groups' norms, averaged over about `width` pixels, so that an edge may move at little cost."""
    sizes = analysis.sizes(analysis.apply(image))
    return gaussian_filter(sizes, width, axes=range(2, sizes.ndim))


def _wide_search(engine: ADMM, n_steps: int, last_threshold: float) -> Iterator[Step]:
    """A logarithm's weights ``1 / (1 + size / knee)`` on a blurred edge map, at a threshold as large as the edges."""
    l1 = cast(WeightedL1, engine.regularizer)
    for iteration in range(1, n_steps + 1):
        if iteration % _INTERVAL == 0:
            sizes = _local_sizes(l1.analysis, engine.image, _SEARCH_BLUR)
            engine.regularizer = replace(l1, slopes=1 / (1 + sizes / _SEARCH_KNEE))
        threshold = np.interp(iteration / n_steps, [_SEARCH_HELD, 1], [_SEARCH_THRESHOLD, last_threshold])
        yield replace(engine.step(rho_for(l1, float(threshold))), may_stop=False)


def _smooth_feasible(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """The midpoint of isotropic TV's image and the mean of a short reweighted run, projected onto the constraints."""
    analysis = copy.copy(problem.regularizer.analysis).group(isotropic=True)
    model, tv = replace(problem.regularizer, analysis=analysis), Regularizer(analysis, L1(), 1.0)
    diagonal = problem.measurement.gram() is not None
    threshold, burn_in = (_SMOOTH_THRESHOLD, 0) if diagonal else (_SMOOTH_THRESHOLD_CG, _SMOOTH_BURN_IN_CG)
    n_steps = burn_in + _SMOOTH_ITERATIONS

    for step in islice(convex(replace(problem, regularizer=tv), replace(run, resume=None)), n_steps):
        yield replace(step, may_stop=False)
    tv_image, mean = step.image, np.zeros_like(step.image)

    l1 = replace(model.linearised(problem.start, 0), lam=1.0)
    engine = ADMM(replace(problem, regularizer=l1), rho_for(l1, threshold), RELAXATION)
    for iteration in range(1, n_steps + 1):
        if iteration % _INTERVAL == 0:
            _, slopes = model._tangent(_local_sizes(analysis, engine.image, _SMOOTH_BLUR))
            engine.regularizer = replace(l1, slopes=slopes)
        step = engine.step()
        mean += (step.image - mean) / max(iteration - burn_in, 1)
        yield replace(step, image=(tv_image + mean) / 2, may_stop=False)

    # At so small a threshold ADMM does little but project onto the constraint and the bounds.
    midpoint, threshold = (tv_image + mean) / 2, _DECISIVE_THRESHOLD
    engine = ADMM(replace(problem, regularizer=tv, start=midpoint), rho_for(tv, threshold))
    while True:
        threshold = max(threshold / growth, _LEAST_THRESHOLD)
        yield (step := engine.step(rho_for(tv, threshold)))
        if threshold == _LEAST_THRESHOLD and step.residual < _FEASIBLE * norm(step.image):
            return
