"""The latent image: the scene's strong edges, made sharp, and nothing else."""

import numpy as np
from scipy.fft import next_fast_len

from .._arrays import Array
from .._problem._analysis import make_analysis
from .._problem._measurement import Measurement
from .._problem._regularizers import Regularizer
from .._solvers.admm._splits import AnalysisSplit
from .._solvers.linear._linear_step import linear_step
from ..operators._blur import Blur
from ..penalties import L0

# Gradients below these are cut, one step each. Starting higher loses faint scenes; ending higher leaves ringing.
_THRESHOLDS = np.geomspace(0.25, 0.013, 8).tolist()


def latent_image(blur: Blur, photo: Array, lam: float) -> Array:
    """A minimum of the L0 model for a periodic `blur`, by half-quadratic splitting.

    That is the ADMM without its multipliers. It ends at a higher objective, but with fewer false edges.
    """
    measurement, image = Measurement(blur, photo.dtype, None), photo[None]
    analysis = make_analysis("gradient", 1, "periodic", measurement).group(isotropic=True)
    regularizer, split = Regularizer(analysis, L0(), lam), AnalysisSplit()
    step = linear_step(measurement, analysis, None, image)
    step.aim(photo)
    for threshold in _THRESHOLDS:
        rho = 2 * lam / threshold**2
        image = step.solve(split.advance(regularizer, image, rho, relaxation=1.0, rescale=0.0), 1 / rho, 0.0)
    return image[0]


def make_periodic(photo: Array, margins: tuple[int, ...]) -> Array:
    """`photo`, with at least `margins` appended to its axes, in which each last line fades into the first."""
    for axis, margin in enumerate(margins):
        n = photo.shape[axis]
        shares = np.linspace(0, 1, next_fast_len(n + margin, real=True) - n + 2, dtype=photo.dtype)[1:-1]
        last, first = photo.take([-1], axis), photo.take([0], axis)
        photo = np.concatenate([photo, last + (first - last) * np.expand_dims(shares, 1 - axis)], axis)
    return photo
