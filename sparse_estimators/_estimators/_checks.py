"""Signs in a result that the model does not fit the data."""

import warnings

import numpy as np
import scipy.ndimage

from .._arrays import Array
from ._family import ProblemFamily

_WIDTH = 5  # Measurements along each of the last two axes, over which the residual is averaged.
_STRUCTURE = 3.0  # The averaged residual, over what the noise would give, beyond which it is structure...
_NOTICEABLE = 0.02  # ...if it is this share of the data's range as well.
# The error of an operator, over the data's range, beyond which it is wrong and not merely measured.
_PSF_ERROR, _SCAN_ERROR = 0.012, 0.03
_UNDERSHOOT = 0.08  # Of the image's range: the root mean square of what lies below the darkest measurement.


class ModelFitWarning(UserWarning):
    """The result shows signs that the operator, the noise model or the weight does not fit the data."""


def _averaged(values: Array) -> Array:
    size = (1,) * (values.ndim - 2) + (_WIDTH,) * min(values.ndim, 2)
    return scipy.ndimage.uniform_filter(values, size)


def _misfit(family: ProblemFamily, image: Array) -> str | None:
    """A residual that is smooth, or an error of the operator that the weight had to allow for, if either is large."""
    trials = family.trials()
    noise, data, counted = trials.noise, trials.base.data, trials.weights > 0
    if not counted.any():
        return None
    extent = float(np.ptp(np.abs(data[counted]) if np.iscomplexobj(data) else data[counted])) or np.inf
    seen = max(noise.sigma**2 - noise.operator_error**2, 0) ** 0.5
    tolerated = _PSF_ERROR if noise._was_seen else _SCAN_ERROR
    size = noise.operator_error if noise.operator_error > max(seen, tolerated * extent) else 0.0

    def smooth_part(values: Array) -> float:
        return float(np.linalg.norm(_averaged(trials.planes(values * counted))) / counted.sum() ** 0.5)

    found = smooth_part(data - trials.predict(trials.base, image))
    if found > _NOTICEABLE * extent and found > _STRUCTURE * smooth_part(trials.more_noise(1.0)) * seen / noise.sigma:
        size = max(size, found)
    if not size:
        return None
    return (
        f"The operator does not explain the data: {100 * size / extent:.2g} % of their range is left that is not "
        "noise. Check the PSF and its boundary, the angles and the centre of rotation, the coil maps, and any bounds. "
        "Against specks and streaks in the data, give fidelity='huber' or weights."
    )


def _undershoot(family: ProblemFamily, image: Array) -> str | None:
    problem = family.problem(None)
    if np.iscomplexobj(image):
        return None
    window = problem.window or ()
    floor = min(float(family.scaled.start[window].min()), 0.0)
    if (size := float(np.sqrt(np.mean(np.minimum(image[window] - floor, 0) ** 2)))) <= _UNDERSHOOT:
        return None
    return (
        f"The result swings far below anything in the data, by {100 * size:.2g} % of their range on average. It is "
        "probably ringing or amplified noise: check the operator. Against specks and streaks in the data, give "
        "fidelity='huber' or weights; otherwise give bounds, or a larger lam."
    )


def check_result(family: ProblemFamily, image: Array) -> None:
    """Warn if the solver's `image` is implausible. Denoising cannot go wrong in these ways."""
    if family.noise is None or family.estimator.constrained or family.problem(None).shows_the_image:
        return
    robust = family.estimator.fidelity in ("l1", "huber")
    if message := _undershoot(family, image) or (not robust and _misfit(family, image)):
        warnings.warn(message, ModelFitWarning, stacklevel=2)
