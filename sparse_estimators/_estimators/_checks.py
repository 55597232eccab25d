"""Signs in a result that the model does not fit the data."""

import warnings

import numpy as np
import scipy.ndimage

from .._arrays import Array
from ._case import Case

_WIDTH = 5  # Measurements along each of the last two axes, over which the residual is averaged.
_STRUCTURE = 3.0  # The averaged residual, over what the noise would give, beyond which it is structure...
_NOTICEABLE = 0.02  # ...if it is this share of the data's range as well.
_UNDERSHOOT = 0.08  # Of the image's range: the root mean square of what lies below the darkest measurement.


class ModelFitWarning(UserWarning):
    """The result shows signs that the operator, the noise model or the weight does not fit the data."""


def _averaged(values: Array) -> Array:
    size = (1,) * (values.ndim - 2) + (_WIDTH,) * min(values.ndim, 2)
    return scipy.ndimage.uniform_filter(values, size)


def _structured_residual(case: Case, image: Array) -> str | None:
    trials = case.trials()
    data, counted = trials.base.data, trials.weights > 0
    residual = trials.planes((data - trials.predict(trials.base, image)) * counted)
    count = int(counted.sum()) or 1
    found = np.linalg.norm(_averaged(residual)) / count**0.5
    extent = float(np.ptp(np.abs(data[counted]) if np.iscomplexobj(data) else data[counted])) if counted.any() else 0
    if not found > _NOTICEABLE * extent > 0:
        return None
    expected = np.linalg.norm(_averaged(trials.planes(trials.more_noise(1.0)))) / count**0.5
    expected *= (1 - (trials.noise.operator_error / trials.noise.sigma) ** 2) ** 0.5
    if found <= _STRUCTURE * expected:
        return None
    return (
        f"The result misses the data by a smooth pattern of {100 * found / extent:.2g} % of their range, which is not "
        "noise. Check the operator (the PSF, the angles, the centre of rotation, the coil maps) and any bounds."
    )


def _undershoot(case: Case, image: Array) -> str | None:
    problem = case.problem(None)
    if np.iscomplexobj(image):
        return None
    window = problem.window or ()
    floor = min(float(case.observation.start[window].min()), 0.0)
    if (size := float(np.sqrt(np.mean(np.minimum(image[window] - floor, 0) ** 2)))) <= _UNDERSHOOT:
        return None
    return (
        f"The result swings far below anything in the data, by {100 * size:.2g} % of their range on average. It is "
        "probably ringing or amplified noise: check the operator, or give bounds, a larger noise_level or a larger lam."
    )


def check_result(case: Case, image: Array) -> None:
    """Warn if the solver's `image` is implausible. Denoising cannot go wrong in these ways."""
    if case.noise is None or case.estimator.constrained or case.problem(None).shows_the_image:
        return
    robust = case.estimator.fidelity in ("l1", "huber")
    if message := _undershoot(case, image) or (not robust and _structured_residual(case, image)):
        warnings.warn(message, ModelFitWarning, stacklevel=2)
