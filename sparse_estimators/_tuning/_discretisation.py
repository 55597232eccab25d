"""What a scan's weight must add for an object that is not made of pixels.

A real edge is sharper than pixels can make it, so a projector mispredicts the rays that graze one. A light fit turns
that error into speckle, which the risk takes for detail. Part of the error shows as a residual that is larger on those
rays than on the others, beyond what the fit leaves there of mere noise. `benchmarks.constants.scan_weight` sets _POWER.
"""

import numpy as np
from scipy.ndimage import gaussian_laplace

from ._reference import Reference, residuals
from ._trials import Trials

_GRAZING = 0.1  # The share of the rays that count as grazing an edge.
_AIR = 0.1  # Of the largest line integral. Rays below it may have less noise, and are no yardstick.
_LEAST_RAYS = 100  # Of each kind. With fewer, the excess is chance.
_CHANCE = 1.05  # An excess up to this is common in data that the projector itself made.
_POWER, _MOST = 2.5, 8.0  # The factor is this power of the excess, and at most so large.


def discretisation_factor(trials: Trials, fit: Reference) -> float:
    """The factor on the weight that the risk chose; 1 for anything but a scan."""
    base, counted = trials.base, trials.weights > 0
    if not base.measurement.operator.line_integrals:
        return 1.0
    predicted = np.abs(trials.predict(base, fit.image))
    curvature = np.abs(trials.predict(base, np.stack([gaussian_laplace(plane, 1) for plane in fit.image])))
    inside = counted & (predicted > _AIR * predicted.max())
    if _GRAZING * np.count_nonzero(inside) < _LEAST_RAYS:
        return 1.0
    grazing = counted & (curvature >= np.quantile(curvature[counted], 1 - _GRAZING))
    plain = inside & (curvature <= np.median(curvature[inside]))
    found, expected = (
        np.sqrt(trials.energy(values * grazing) / (trials.energy(values * plain) or np.inf))
        for values in residuals(trials, fit)
    )
    return float(np.clip((found / (_CHANCE * expected or np.inf)) ** _POWER, 1, _MOST))
