"""``lam="auto"``: a formula in the noise level, and a short search around it.

The constants were fitted on crops of scikit-image's sample photographs and on the Shepp-Logan phantom.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._problem._fidelities import Fidelity
from ..operators._gradient import Gradient
from ._case import Case
from ._criteria import Criteria
from ._passband import PassbandCriteria
from ._progress import watch_search


class _Rule(NamedTuple):
    budget: int  # Weights to try. With the final solve, a search costs at most 11 solves.
    step: float


_SEARCHES = {"gcv": _Rule(5, 1.7), "sure": _Rule(5, 1.7), "holdout": _Rule(8, 2.0), "discrepancy": _Rule(10, 1.25)}
RULES = (*_SEARCHES, "noise")
_LEAST_NOISE = 1e-4  # Of the image's range, as the data show it.
_RESOLUTION = 8  # Parts of a step to which the choice is rounded, so that rounding errors do not move it.


def formula(case: Case, noise: float) -> float:
    """The weight of a Laplace prior with a photograph's usual spread of coefficients, for scaled `noise`."""
    analysis, problem = case.analysis, case.problem(None)
    slope = 11 * noise**2 * (0.05 * problem.measurement.typical / noise) ** 0.25
    slope *= case.fidelity.curvature(problem.data, noise)
    # Whatever the noise, the regularizer must outweigh an outlier.
    slope = problem.strength * max(slope, 0.7 * problem.measurement.typical * case.fidelity.outlier_pull())
    slope *= analysis.shape[0] / (analysis.edge_size * analysis.weights.sum() / analysis.weights.max())
    size = 0.15 if problem.regularizer.penalty._order() == 1 else 0.35  # At which the penalty is to match L1.
    return float(slope / problem.regularizer.slope(size * analysis.edge_size))


def search(cost: Callable[[float], float], budget: int) -> float:
    """The position of the minimum: downhill from 0 in growing steps, then the vertex of a parabola."""
    values = {0.0: cost(0.0), 1.0: cost(1.0)}
    while True:
        positions = sorted(values)
        index = int(np.argmin([values[position] for position in positions]))
        best = positions[index]
        if 0 < index < len(positions) - 1:
            around = positions[index - 1 : index + 2]
            following = (best + max(around, key=lambda position: abs(position - best))) / 2
            if len(values) >= budget or abs(following - best) < 0.6:
                a, b, _ = np.polyfit(around, [values[position] for position in around], 2)
                return float(np.clip(-b / (2 * a), around[0], around[2])) if a > 0 else best
        elif len(values) >= budget:
            return best
        else:
            following = best + (1 if index else -1) * max(1, abs(best) // 1.5 + (abs(best) >= 2))
        values[following] = cost(following)


def _default_rule(case: Case) -> str:
    observation = case.observation
    if type(case.fidelity) is not Fidelity or not observation.shows_every_pixel:
        return "holdout"
    # Light shrinkage of a frame's whole level is nearly linear, and GCV then hardly tells small weights apart.
    large_groups = np.diff(case.analysis.cuts).max() > len(observation.measurement.axes)
    return "sure" if large_groups and observation.measurement.typical == 1 else "gcv"


def _corrected(position: float, rule: str, case: Case, criteria: Criteria) -> float:
    """A criterion measures the error in the data. This is where that in the image is least, on average."""
    observation = case.observation
    if getattr(criteria, "passband", None) is not None:
        return position + 0.2  # Against an imperfect PSF, even the passband's criterion smooths too little.
    if rule in ("gcv", "sure") and observation.measurement.typical < 0.5:
        return position / 2 - 0.15  # These see the error only through the blur, and are no better than the formula.
    on_gradient = isinstance(case.analysis.operator, Gradient)
    if rule == "gcv" and on_gradient and case.problem(None).regularizer.penalty._order() == 0:
        return position - 0.35  # The probe itself sets off jumps, which count as freedom.
    if rule == "holdout" and criteria.thins:
        return position - 0.15  # The fit saw fewer photons than there are.
    if rule == "holdout" and not (observation.data_is_spectrum or case.fidelity.outlier_pull()):
        # A measurement is predicted best with too little smoothing, above all a pixel from its neighbours.
        inpainting = observation.measurement.typical == 1 and not observation.shows_every_pixel
        return 0.6 * position + 0.4 if inpainting else position + 0.3
    return position


def choose_weight(case: Case) -> dict[str, Any]:
    """`lam_`, `noise_level_` and, after a search, `lam_curve_`."""
    observation, rule, noise = case.observation, case.estimator.lam_rule, case.noise
    if case.estimator.noise_level is None and observation.counted is not None and not observation.shows_every_pixel:
        noise *= 0.55  # Across gaps, the image's own detail passes for noise.
    fitted: dict[str, Any] = {"noise_level_": noise * observation.data_unit}
    noise = max(noise, _LEAST_NOISE * observation.measurement.typical**0.5)
    centre = formula(case, noise)
    if rule == "noise":
        return fitted | {"lam_": centre}
    if rule == "auto":
        rule = _default_rule(case)
    blurred = (
        observation.shows_every_pixel and not observation.data_is_spectrum and observation.measurement.typical < 0.5
    )
    budget, step = _SEARCHES[rule]
    criteria = (PassbandCriteria if blurred else Criteria)(case, noise)
    curve: dict[float, float] = {}

    def cost(position: float) -> float:
        lam = centre * step**position
        curve[lam] = getattr(criteria, rule)(lam)
        tick()
        # With few measurements a criterion is mostly chance, and the formula should prevail.
        return float(np.log(max(curve[lam], 1e-30))) + position**2 / observation.n_counted

    with watch_search(case) as tick:
        position = search(cost, budget)
    position = _corrected(position, rule, case, criteria)
    lams = sorted(curve)
    return fitted | {
        "lam_": centre * step ** (round(_RESOLUTION * position) / _RESOLUTION),
        "lam_curve_": {"rule": rule, "lam": np.array(lams), "criterion": np.array([curve[lam] for lam in lams])},
    }
