"""``lam="auto"``: a formula in the noise level, and a short search around it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._case import Case
from ._criteria import Criteria

RULES = ("gcv", "sure", "holdout", "discrepancy", "noise")
_LEAST_NOISE = 1e-4  # Of the image's range, as the data show it.
_STEP = 1.8


def formula(case: Case, noise: float) -> float:
    """The weight of a Laplace prior with a photograph's usual spread of coefficients, for scaled `noise`."""
    analysis, problem = case.analysis, case.observation.problem(case.fidelity, case.regularizer(None))
    slope = noise**2 / 0.1 * problem.strength * case.fidelity.curvature(problem.data, noise)
    slope *= analysis.shape[0] / (analysis.edge_size * analysis.weights.sum() / analysis.weights.max())
    return slope / problem.regularizer.slope(0.15 * analysis.edge_size)


def _search(criterion: Callable[[float], float], budget: int) -> tuple[float, dict[int, float]]:
    """The position of the minimum, by walking downhill from 0 in whole steps and fitting a parabola."""
    values = {0: criterion(0)}
    while len(values) < budget:
        best = min(values, key=values.__getitem__)
        if not (untried := [k for k in (best + 1, best - 1) if k not in values]):
            break
        values[untried[0]] = criterion(untried[0])
    best = min(values, key=values.__getitem__)
    if best - 1 not in values or best + 1 not in values:
        return best, values
    low, middle, high = np.log([max(values[k], 1e-300) for k in (best - 1, best, best + 1)])
    return best + (low - high) / (2 * (low + high - 2 * middle) or 1), values


def choose_weight(case: Case) -> dict[str, Any]:
    """`lam_`, `noise_level_` and, after a search, `lam_curve_`."""
    rule = case.estimator.lam_rule
    noise = max(case.noise, _LEAST_NOISE * case.observation.measurement.typical**0.5)
    centre = formula(case, noise)
    fitted: dict[str, Any] = {"lam_": centre, "noise_level_": case.noise * case.observation.data_unit}
    if rule == "auto":
        rule = "gcv" if case.fidelity.degree == 2 else "holdout"
    if rule == "noise":
        return fitted
    criterion = getattr(Criteria(case, noise), rule)
    position, values = _search(lambda k: criterion(centre * _STEP**k), 5)
    steps = sorted(values)
    curve = {"rule": rule, "lam": centre * _STEP ** np.array(steps), "criterion": np.array([values[k] for k in steps])}
    return fitted | {"lam_": float(centre * _STEP ** (round(8 * position) / 8)), "lam_curve_": curve}
