"""MCP whose knee follows the image: far out for a photograph, and among the edges for a piecewise constant image.

A near knee keeps the full height of an edge, and turns a soft edge into a step. Which kind of edge an image has shows
in the result under the far knee, so the solver starts with that, and starts again only if the edges are steps.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ...penalties import MCP
from .._loop import Run, Step, change_unit
from ._schedules import concave

# All were fitted on phantoms, drawings and photographs, under noise, blur and MRI.
_NEAR_KNEE = 0.35  # Of the far one. A nearer knee gains more under a large weight, and keeps noise under a small one.
_SETTLED = 1e-3  # The relative change at which the image is judged. At a larger one, ripples pass for soft edges.
_SOFT_EDGE, _FLAT = 0.08, 0.02  # Gradients, as shares of the image's range.
_MOST_SOFTNESS = 0.6  # Phantoms are mostly below it, and photographs above 0.7.


@dataclass(frozen=True)
class AdaptiveKnee(Regularizer):
    """MCP on the gradient, with a `gamma` that `adaptive_knee` may lower."""


def _softness(problem: Problem, image: Array) -> float:
    """The share of the total variation that lies in soft edges, plus the share of the pixels that are not flat."""
    analysis = problem.regularizer.analysis
    sizes = analysis.sizes(analysis.apply(image))
    span = analysis.edge_size * float(np.abs(image).max() if np.iscomplexobj(image) else np.ptp(image))
    if not sizes.any():
        return np.inf
    return float(
        np.minimum(sizes, _SOFT_EDGE * span).sum() / sizes.sum() + np.minimum(sizes / (_FLAT * span), 1).mean()
    )


def adaptive_knee(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """`concave`, once or twice. The history's "knee" is the factor on `gamma`."""
    steps, image = concave(problem, run, growth), problem.start
    settled = max(_SETTLED, run.tol) * change_unit(problem.start)
    for step in steps:
        if problem.change(image, step.image) <= settled:
            break
        image = step.image
        yield replace(step, may_stop=False, scalars=step.scalars | {"knee": 1.0})
    knee, model = 1.0, problem.regularizer
    if _softness(problem, step.image) < _MOST_SOFTNESS:
        knee, near = _NEAR_KNEE, MCP(_NEAR_KNEE * model.penalty.get_params()["gamma"])
        problem = replace(problem, regularizer=replace(model, penalty=near), start=step.image)
        steps = concave(problem, run, growth)
        step = replace(next(steps), may_stop=False)
    while True:
        objective = {"objective": problem.objective(problem.clip(step.image))} if run.track_objective else {}
        yield replace(step, scalars=step.scalars | objective | {"knee": knee})
        step = next(steps)
