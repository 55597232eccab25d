"""How ADMM's penalty parameter ``rho`` moves, for each kind of regularizer.

A schedule sets ``rho`` through the threshold of the prox, which for L1 is ``lam / rho``. A threshold is a share of the
image's range, so one schedule serves every weight, operator and penalty.

On a convex problem ``rho`` sets only the speed. On a non-convex one ADMM need not settle at a fixed ``rho``, so it
grows geometrically, and the threshold falls: a continuation, as in Xu, Lu, Xu and Jia (2011), Image smoothing via L0
gradient minimization. Slower growth finds a lower minimum in more iterations.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ..._arrays import Array, check_count, check_positive
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ...penalties import L1
from .._loop import Run, Step
from ..exact._regions import Regions, has_regions, snap
from ..linear._conjugate_gradient_step import ConjugateGradientStep
from ._admm import ADMM, MAX_RHO, MIN_RHO
from ._splits import AnalysisSplit

Relaxed = Callable[[Regularizer, float], Regularizer]

# Over-relaxation: nearer to 2 is faster on a convex problem, and less stable where the prox jumps.
RELAXATION, _JUMP_RELAXATION = 1.8, 1.5
_AVERAGED_RELAXATION, _AVERAGED_RELAXATION_CG = 1.7, 1.45  # The second was fitted on scans of photographs and phantoms.

_FIRST_THRESHOLD = 0.15  # Of a penalty with a finite slope, before the coefficients' size is known.
# The adaptive threshold is sqrt(rms of z) times max(first / (1 + iteration / halving), last). A large one moves edges
# and flattens regions quickly; a small one settles the details. Each triple is (first, halving, last).
_DENOISING_DECAY, _DECAY = (0.5, 3, 0.05), (0.6, 40, 0.12)
_ADAPTIVE_ITERATIONS = 300  # Then the schedule holds rho, as the proof of convergence requires.
_BALANCING_INTERVAL, _BALANCING_SLOWDOWN = 10, 8  # Residuals are balanced every max(10, iteration / 8) iterations.
_STRICT_TOL = 9e-6  # Below it, the last digits are worth up to twice the iterations.
# A constraint with small singular values, as in CT, is met last. If it still is not after the adaptive iterations, rho
# grows by this factor at each of so many more, and rho_A by its square. Faster growth gives up some of the objective.
_CONSTRAINT_GROWTH, _CONSTRAINT_ITERATIONS = 1.004, 600
_LATE_CG_STEPS = 10  # After those, it is the inexact linear step that keeps the iteration from settling.

_UNDAMPED_ITERATIONS = 20  # Before a concave penalty's continuation begins. More find a lower minimum, later.
_TANGENT_INTERVAL = 10  # Iterations between two linearisations. With fewer, ADMM does not follow them.
_LEAST_DAMPING = 1e-5
# A concave kink is rounded off at first, or every ripple of an early iterate would lower its own weight and stay. Once
# the damping is below _SHARPENING, the rounding falls with a power of it. A wider one leaves a higher objective, and
# less noise. Fitted on random drawings, the Shepp-Logan phantom and a photograph, under noise, blur, MRI and CT.
_FIRST_ROUNDING, _LAST_ROUNDING, _SHARPENING, _SHARPENING_POWER = 0.14, 0.01, 0.3, 4

_FIRST_JUMP_THRESHOLD = 0.4  # Only the strongest edges pass at first. A lower start is faster, and keeps more noise.
_SETTLED_THRESHOLD = 0.05  # Above it a small change does not mean convergence: weaker edges are still to come.
_LEAST_THRESHOLD = 1e-5

# L0 smoothing's rho, beside the data's weight of 1, and its relaxation. A lower first rho removes more noise; a higher
# last one leaves fewer regions to merge. Fitted on crops of scikit-image's photographs, and on noisy phantoms.
_FIRST_SMOOTHING_RHO, _LAST_SMOOTHING_RHO, _SMOOTHING_RELAXATION = 0.25, 130, 1.6
# Under a heavy weight both rise, to keep the first threshold below this. Otherwise edges blur, and their sides merge.
_MOST_SMOOTHING_THRESHOLD = 0.15
_SMOOTHING_CUT = 0.35  # Of the last threshold. Differences below it are flat before merging begins.

# `averaged` comes down to its threshold from a multiple of it, and goes on to a share of it. Iterates at a high one
# restore strong edges, and those at a low one fine detail. Fitted on deblurring the cameraman, clock and peppers.
_LEAD_IN_FACTOR, _LEAD_IN_ITERATIONS, _LAST_SHARE = 3, 15, 0.25
# Its multiplier fades, which lets small coefficients stay small. Less helps denoising, and costs on phantoms. This and
# the last share were fitted on other photographs, a brain and a phantom, under noise, blur and CT.
_AVERAGED_MEMORY = 0.95


def rho_for(regularizer: Regularizer, threshold: float) -> float:
    """The penalty parameter at which the prox cuts at about `threshold`, given for an isotropic 2-D gradient."""
    size = threshold * regularizer.analysis.edge_size
    return float(np.clip(regularizer.slope(size) / size, MIN_RHO, MAX_RHO))


def _adaptive_threshold(engine: ADMM, iteration: int) -> float:
    """Larger for an image with more detail, and falling with the iterations."""
    analysis = engine.regularizer.analysis
    rms = (engine.split.sum_of_squares / analysis.n_groups) ** 0.5 / analysis.edge_size
    first, halving, last = _DENOISING_DECAY if engine.problem.denoising else _DECAY
    return max(first / (1 + iteration / halving), last) * max(rms, 1e-6) ** 0.5


def convex(problem: Problem, run: Run, split: AnalysisSplit | None = None) -> Iterator[Step]:
    """For a convex regularizer: the adaptive threshold and residual balancing, to the minimum."""
    regularizer = problem.regularizer
    engine = ADMM(problem, rho_for(regularizer, _FIRST_THRESHOLD), RELAXATION, run.resume, split)
    run.snapshot = engine.snapshot
    slow_constraint = problem.constrained and isinstance(engine.linear, ConjugateGradientStep)
    next_balancing = _BALANCING_INTERVAL
    for iteration in count(engine.iteration + 1):
        rho = None
        if iteration < _ADAPTIVE_ITERATIONS:
            rho = rho_for(regularizer, _adaptive_threshold(engine, iteration))
        elif slow_constraint and iteration < _ADAPTIVE_ITERATIONS + _CONSTRAINT_ITERATIONS:
            rho = engine.rho * _CONSTRAINT_GROWTH
            engine.boost_data(_CONSTRAINT_GROWTH)
        elif slow_constraint:
            vars(engine.linear)["n_steps"] = _LATE_CG_STEPS
        if iteration >= next_balancing:
            next_balancing = iteration + max(_BALANCING_INTERVAL, iteration // _BALANCING_SLOWDOWN)
            yield engine.rebalanced_step(rho, strict=0 < run.tol < _STRICT_TOL)
        else:
            yield engine.step(rho)


def _rounded(model: Regularizer, damping: float) -> Regularizer:
    rounding = _FIRST_ROUNDING * min(damping / _SHARPENING, 1) ** _SHARPENING_POWER
    return model.rounded(rounding) if rounding > _LAST_ROUNDING else model


def concave(problem: Problem, run: Run, growth: float, relaxed: Relaxed = _rounded) -> Iterator[Step]:
    """For a finite slope at zero, as MCP has: the adaptive threshold, and then ``rho`` times `growth` at each step.

    `relaxed` gives a less concave stand-in for the regularizer at each damping, and in the end the regularizer itself.
    One without a prox is replaced by the weighted L1 norm that is tangent to it: reweighted L1.
    """
    model, damping = problem.regularizer, 1.0
    stand_in = relaxed(model, damping)
    first = stand_in if model.separable else Regularizer(model.analysis, L1(), model.linearised(problem.start).lam)
    engine = ADMM(replace(problem, regularizer=first), rho_for(first, _FIRST_THRESHOLD), RELAXATION)
    for iteration in count(1):
        if model.separable or iteration % _TANGENT_INTERVAL == 0:
            stand_in = relaxed(model, damping)
            engine.regularizer = stand_in if model.separable else stand_in.linearised(engine.image)
        if iteration > _UNDAMPED_ITERATIONS:
            damping = max(damping / growth, _LEAST_DAMPING)
        step = engine.step(min(rho_for(engine.regularizer, _adaptive_threshold(engine, iteration)) / damping, MAX_RHO))
        yield replace(step, may_stop=stand_in is model and (model.separable or iteration > _UNDAMPED_ITERATIONS))


def hard_thresholding(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """For a prox that jumps at zero, as those of L0 and Lp do: the threshold falls until nothing crosses it any more.

    L0's threshold is ``sqrt(2 lam / rho)``, so ``rho`` grows by `growth` at each step. On the gradient, the regions
    that the last threshold leaves are then made exactly flat.
    """
    regularizer, threshold = problem.regularizer, _FIRST_JUMP_THRESHOLD
    engine = ADMM(problem, rho_for(regularizer, threshold), _JUMP_RELAXATION)
    if has_regions(problem) and not problem.constrained:
        run.finish = lambda image: snap(problem, image, threshold * regularizer.analysis.edge_size / 2)
    while True:
        threshold = max(threshold / growth**0.5, _LEAST_THRESHOLD)
        yield replace(engine.step(rho_for(regularizer, threshold)), may_stop=threshold < _SETTLED_THRESHOLD)


def smoothing(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """For L0 on the gradient, in denoising: a short continuation, then regions merge while that lowers the objective.

    Merging does in a few passes what would take the continuation most of its iterations.
    """
    regularizer = problem.regularizer
    scale = max(rho_for(regularizer, _MOST_SMOOTHING_THRESHOLD) / _FIRST_SMOOTHING_RHO, 1)
    first, last = scale * _FIRST_SMOOTHING_RHO, scale * _LAST_SMOOTHING_RHO
    engine = ADMM(problem, first, _SMOOTHING_RELAXATION)

    def merge(image: Array) -> Array:
        threshold = (2 * regularizer.lam * regularizer.analysis.weights.min() / rho) ** 0.5
        regions = Regions(problem, regularizer.sizes(image), _SMOOTHING_CUT * threshold)
        return regions.merged(problem.measurement.adjoint(problem.data))

    rho, run.finish = engine.rho, merge
    while rho < last:
        rho *= growth
        yield replace(engine.step(rho), may_stop=False, final=rho >= last)


def averaged(problem: Problem, run: Run, *, threshold: float = 0.3, n_averaged: int = 50) -> Iterator[Step]:
    """The mean of `n_averaged` iterates of hard thresholding, while the threshold falls from `threshold`.

    The iterates wander among many local minima of about equal value. Their mean is not sparse, but it is nearer to a
    photograph than any of them. After the mean doubly augmented Lagrangian method of Dong and Zhang (2013).
    """
    regularizer, threshold = problem.regularizer, check_positive(threshold, "threshold")
    n_averaged = check_count(n_averaged, "n_averaged")
    engine = ADMM(problem, rho_for(regularizer, _LEAD_IN_FACTOR * threshold), _AVERAGED_RELAXATION)
    engine.memory = _AVERAGED_MEMORY
    if isinstance(engine.linear, ConjugateGradientStep):
        engine.relaxation = _AVERAGED_RELAXATION_CG
    for factor in np.geomspace(_LEAD_IN_FACTOR, 1, _LEAD_IN_ITERATIONS + 1)[1:]:
        yield replace(engine.step(rho_for(regularizer, factor * threshold)), may_stop=False)
    mean = engine.image
    for n, factor in enumerate(np.geomspace(1, _LAST_SHARE, n_averaged), 1):
        step = engine.step(rho_for(regularizer, factor * threshold))
        mean = mean + (step.image - mean) / n
        yield replace(step, image=mean)
