"""Warnings for k-space whose zero frequency is not where the operator has it."""

import warnings
from collections.abc import Sequence

import numpy as np
import scipy.fft

from ..._arrays import Array

_NEAR = 2  # Samples from a point within which the power is averaged.
_FARTHEST = 4  # Samples from the centre at which a smooth phase of the object can put the peak.
_DOMINANCE = 6  # How much more power a peak needs than the centre. Noise and fine stripes stay below it.


def _power(kspace: Array) -> Array:
    sizes = np.abs(kspace).astype(np.float64)
    return np.square(sizes, out=sizes)


def _warn_off_centre(offset: Array, around_peak: Array, around_centre: Array, advice: str) -> None:
    """The two are the powers near those points, with zeros for what is not measured."""
    if np.abs(offset).max() <= _FARTHEST or not around_centre.any():
        return
    if around_peak[around_peak > 0].mean() > _DOMINANCE * around_centre[around_centre > 0].mean():
        where = tuple(np.rint(offset).astype(int).tolist())
        warnings.warn(f"The k-space data are off centre: they peak {where} samples from it. {advice}", stacklevel=3)


def check_centred(kspace: Array, axes: Sequence[int]) -> None:
    """Warn where Cartesian k-space has its energy in the corners, or elsewhere far from index ``n // 2``."""
    power = _power(kspace).sum(axis=tuple(set(range(kspace.ndim)) - set(axes)))
    middle = tuple(slice(n // 2 - n // 8, n // 2 + n // 8 + 1) for n in power.shape)
    corners = scipy.fft.fftshift(power)[middle].sum()
    if corners > 0.5 * power.sum() and corners > 10 * power[middle].sum():
        warnings.warn(
            "The k-space data have their energy in the corners, but zero frequency belongs at index n // 2. "
            "Apply numpy.fft.fftshift to the data and the mask.",
            stacklevel=2,
        )
        return
    peak, centre = np.array(np.unravel_index(power.argmax(), power.shape)), np.array(power.shape) // 2
    near = (power[tuple(slice(max(i - _NEAR, 0), i + _NEAR + 1) for i in point)] for point in (peak, centre))
    advice = "Zero frequency belongs at index n // 2: pad a partial echo with zeros, or roll or fftshift the data."
    _warn_off_centre(peak - centre, next(near), next(near), advice)


def check_peak(kspace: Array, frequencies: Array) -> None:
    """The same for ``(coil, sample)`` data, at `frequencies` in cycles a field of view."""
    power = _power(kspace).sum(axis=0)
    peak = frequencies[power.argmax()]
    near = (power[np.abs(frequencies - point).max(axis=1) <= _NEAR] for point in (peak, 0))
    _warn_off_centre(peak, next(near), next(near), "Do the data and the trajectory list their samples in one order?")
