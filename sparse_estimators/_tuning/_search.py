"""``lam="auto"``: a short search around the formula's weight."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from . import _rules
from ._discretisation import discretisation_factor
from ._reference import Reference, reference
from ._risk import risk
from ._trials import Trials

# For each rule, the number of weights to try and the factor between the first two.
_PLANS = {"risk": (6, 1.7), "gcv": (5, 1.7), "sure": (5, 1.7), "holdout": (8, 2.0), "discrepancy": (10, 1.25)}
RULES = (*_PLANS, "noise")
_RESOLUTION = 8  # Parts of a step to which the choice is rounded, so that rounding errors do not move it.
_FINEST = 0.6  # Steps. The search ends when its next weight would be nearer than this to the best.
_STILL_FALLING = 0.1  # Of the criterion's range: a last step that gains more means that the minimum was not reached.


class Choice(NamedTuple):
    """The chosen weight over the formula's, and the criterion at each such factor that was tried."""

    factor: float
    factors: Array
    criterion: Array
    ran_out: bool  # Whether the search ended while the criterion was still falling.


def minimise(cost: Callable[[float], float], budget: int) -> float:
    """The position of the minimum: downhill from 0 in growing steps, then the vertex of a parabola."""
    values = {0.0: cost(0.0), 1.0: cost(1.0)}
    while True:
        positions = sorted(values)
        index = int(np.argmin([values[position] for position in positions]))
        best = positions[index]
        if 0 < index < len(positions) - 1:
            around = positions[index - 1 : index + 2]
            following = (best + max(around, key=lambda position: abs(position - best))) / 2
            if len(values) >= budget or abs(following - best) < _FINEST:
                a, b, _ = np.polyfit(around, [values[position] for position in around], 2)
                return float(np.clip(-b / (2 * a), around[0], around[2])) if a > 0 else best
        elif len(values) >= budget:
            return best
        else:
            following = best + (1 if index else -1) * max(1, abs(best) // 1.5 + (abs(best) >= 2))
        values[following] = cost(following)


def search(trials: Trials, rule: str, centre: float, fit: Reference | None = None) -> Choice:
    """The weight near `centre` that is best by `rule`. `fit` is the reference for "risk", if there is one already."""
    budget, step = _PLANS[rule]
    if rule == "risk":
        fit = fit or reference(trials)
        criterion, correction = risk(trials, fit), discretisation_factor(trials, fit)
    else:
        criterion, correction = getattr(_rules, rule)(trials), 1.0
    count = max(int(np.count_nonzero(trials.weights)), 1)
    curve: dict[float, float] = {}

    def cost(position: float) -> float:
        curve[position] = criterion(centre * step**position)
        # With few measurements a criterion is mostly chance, and the formula should prevail.
        return float(np.log(max(curve[position], 1e-30))) + position**2 / count

    best = minimise(cost, budget)
    positions, values = np.array(sorted(curve.items())).T
    gains = {positions[0]: values[1] - values[0], positions[-1]: values[-2] - values[-1]}
    ran_out = bool(gains.get(best, 0) > _STILL_FALLING * np.ptp(values) > 0)
    best += math.log(correction, step)
    return Choice(step ** (round(_RESOLUTION * best) / _RESOLUTION), step**positions, values, ran_out)
