"""Non-convex models under the constraint ``A u = f``."""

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
from ..exact._regions import exact_fit, has_few_regions, has_regions
from ._admm import ADMM
from ._schedules import RELAXATION, convex, rho_for

_RENEWAL = 20  # Iterations between two linearisations. With fewer, ADMM spirals away from a solution.
_EXPLORATION = 700  # Iterations at the first threshold.
_VERDICT = 1e-4  # The threshold by which a piecewise constant image has shown itself.


def _local_sizes(analysis: Analysis, image: Array, width: float) -> Array:
    """The groups' norms, averaged over about `width` pixels, so that an edge may move at little cost."""
    sizes = analysis.sizes(analysis.apply(image))
    return gaussian_filter(sizes, width, axes=range(2, sizes.ndim))


def _search(engine: ADMM, n_steps: int, threshold: float) -> Iterator[Step]:
    """The steeper weights of a logarithm, at a threshold as large as the edges; it falls to `threshold` at the end."""
    tangent = cast(WeightedL1, engine.regularizer)
    for iteration in range(1, n_steps + 1):
        if iteration % _RENEWAL == 0:
            engine.regularizer = replace(
                tangent, slopes=1 / (1 + _local_sizes(tangent.analysis, engine.image, 1) / 0.03)
            )
        now = np.interp(iteration / n_steps, [0.8, 1], [0.5, threshold])
        yield replace(engine.step(rho_for(tangent, float(now))), may_stop=False)


def reweighted(problem: Problem, run: Run, growth: float, safeguard: bool = True, n_search: int = 0) -> Iterator[Step]:
    """Weighted L1 at a large threshold, which moves edges far, and then at a falling one.

    It ends as soon as the edges found bound a few regions on which the data can be reproduced exactly. The ratio
    turns any other image into patches and spikes, so with `safeguard` such a result gives way to `_cautious`.
    It begins with `n_search` iterations of `_search`, which needs fewer measurements and more time.
    """
    model = problem.regularizer
    first = threshold = 0.1 if problem.measurement.gram() else 0.05  # An inexact linear step is less stable.
    regularizer = replace(model.linearised(problem.start, 0), lam=1.0)
    engine = ADMM(replace(problem, regularizer=regularizer), rho_for(regularizer, threshold), RELAXATION)
    if n_search != 0:
        yield from _search(engine, check_count(n_search, "n_search"), first)
    guarded = safeguard and isinstance(model, L1OverL2)
    trusted = not guarded
    renewal = _RENEWAL * (3 if problem.start.ndim == 2 else 1)  # Along one axis, news of an edge travels slowly.
    for iteration in count(1):
        if iteration % renewal == 0:
            engine.regularizer = replace(model.linearised(engine.image), lam=1.0)
        if iteration % (2 * _RENEWAL) == 0 and has_regions(problem):
            image = exact_fit(problem, engine.image, [cut * threshold / first for cut in (0.01, 0.02, 0.04)])
            if image is not None:
                yield Step(image, scalars={"rho": engine.rho})
                return
            trusted = not guarded or has_few_regions(problem, engine.image, 1e-3)
            if not trusted and threshold < _VERDICT:
                break
        if iteration > _EXPLORATION:
            threshold = max(threshold / growth**0.5, 1e-6)
        yield replace(engine.step(rho_for(regularizer, threshold)), may_stop=trusted and iteration > renewal)
    del engine
    yield from _cautious(problem, run, growth)


def _cautious(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """A feasible image near the smooth start: midway between isotropic TV and the mean of a short reweighted run.

    That run's weights are the ratio's tangent at the local mean of the gradient's length, so they do not sharpen a
    soft edge. The constants were chosen on photographs, measured MRI and CT slices and a blurred random phantom.
    """
    analysis = copy.copy(problem.regularizer.analysis).group(isotropic=True)
    model, plain = replace(problem.regularizer, analysis=analysis), Regularizer(analysis, L1(), 1.0)
    threshold, skipped = (0.015, 0) if problem.measurement.gram() else (0.03, 100)
    for step in islice(convex(replace(problem, regularizer=plain), replace(run, resume=None)), skipped + 200):
        yield replace(step, may_stop=False)
    convex_image, mean = step.image, np.zeros_like(step.image)
    tangent = replace(model.linearised(problem.start, 0), lam=1.0)
    engine = ADMM(replace(problem, regularizer=tangent), rho_for(tangent, threshold), RELAXATION)
    for iteration in range(1, skipped + 201):
        if iteration % _RENEWAL == 0:
            engine.regularizer = replace(tangent, slopes=model._tangent(_local_sizes(analysis, engine.image, 1.5))[1])
        step = engine.step()
        mean += (step.image - mean) / max(iteration - skipped, 1)
        yield replace(step, image=(convex_image + mean) / 2, may_stop=False)
    # At so small a threshold ADMM does little but project onto the constraint and the bounds.
    middle, threshold = (convex_image + mean) / 2, _VERDICT
    engine = ADMM(replace(problem, regularizer=plain, start=middle), rho_for(plain, threshold))
    while True:
        threshold = max(threshold / growth, 1e-6)
        yield (step := engine.step(rho_for(plain, threshold)))
        if threshold == 1e-6 and step.residual < 1e-5 * norm(step.image):
            return  # What still moves is rounding.
