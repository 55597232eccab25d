"""From counts to line integrals."""

import warnings

import numpy as np
import numpy.typing as npt
from scipy.ndimage import uniform_filter

from ..._arrays import Array, as_float
from ...operators._projectors._projector import fill_rays
from ._statistics import noise_sigma

_FEW = 10.0  # Photons below which the logarithm is linearised about the neighbours' mean, which blurs a little.
_MANY = 100.0  # Photons above which the logarithm's bias does not matter.
_LEAST = 0.5  # Photons that a ray is taken to have at least.


def _mean_without_zingers(frames: Array) -> Array:
    middle = np.sort(frames, axis=0)[(len(frames) - 1) // 2]
    excess = frames - middle
    excess -= np.median(excess.reshape(len(frames), -1), axis=1).reshape(-1, *[1] * middle.ndim)
    hit = excess > 5 * np.quantile(np.abs(excess), 0.9) + 0.02 * np.abs(middle)
    return np.where(hit, middle, frames).mean(axis=0, dtype=np.float64)


def mean_frame(frames: npt.ArrayLike, name: str, frame: tuple[int, ...], zingers: bool = False) -> Array:
    """The mean of a flat or dark field, in the shape `frame` of one view. With `zingers`, those are left out."""
    mean = array = as_float(frames, name)
    if array.ndim == len(frame) + 1 and len(array) and not np.iscomplexobj(array):
        mean = _mean_without_zingers(array) if zingers else array.mean(axis=0, dtype=np.float64)
    if mean.shape not in ((), frame) or np.iscomplexobj(array):
        raise ValueError(
            f"{name} must be a real number, one frame of shape {frame} or a stack of such frames; "
            f"got {array.dtype} of shape {array.shape}."
        )
    return np.broadcast_to(mean, frame)


def photons_per_count(counts: Array) -> float:
    """The photons that one of these (angle, row, detector) `counts` stands for, from their Poisson noise."""
    mean = uniform_filter(counts, (3, 1, 3))
    noise = noise_sigma(counts, np.maximum(mean, 1e-3 * mean.max()) ** -0.5)
    return 1 / max(noise**2, 1e-10 * float(mean.max()))


def log_of_few(photons: Array) -> tuple[Array, int]:
    """A logarithm of (angle, detector) `photons` without bias, where some are few or none; and how many are few.

    For a Poisson count ``N``, the mean of ``log(N + 1/2)`` is the logarithm of the mean to second order. With very few
    photons, which electronic noise may make negative, ``log m + (N - m) / m`` about the local mean ``m`` is used.
    """
    mean = np.maximum(uniform_filter(photons, 3), _LEAST)
    plain = np.log(np.maximum(photons + _LEAST * (mean < _MANY), _LEAST).astype(photons.dtype))
    return np.where(mean < _FEW, np.log(mean) + (photons - mean) / mean, plain), int(np.count_nonzero(mean < _FEW))


def sinogram_from_counts(counts: npt.ArrayLike, flat: npt.ArrayLike, dark: npt.ArrayLike | None = None) -> Array:
    """Line integrals from measured intensities: ``-log((counts - dark) / (flat - dark))``.

    A dead pixel, whose flat field is not above its dark field, and any value that is not finite are filled in
    from their neighbours along the last axis. A count at or below the dark field gets the lowest transmission
    that was measured. Both come with a warning that counts them.

    Parameters
    ----------
    counts : array_like of shape (angle, detector) or (angle, slice, detector)
        The intensities with the object in the beam.
    flat : array_like
        The intensities without the object: a number, one frame, or a stack of frames, which is averaged.
    dark : array_like, optional
        The same with the beam off.

    Returns
    -------
    ndarray
        The sinogram, in the shape and precision of `counts`; float32 for integers.

    Examples
    --------
    >>> sinogram_from_counts([[1010.0, 378.0, 145.0]], flat=1010, dark=10).round(2)
    array([[0., 1., 2.]])
    """
    measured = as_float(counts, "counts")
    if measured.ndim < 2 or measured.size == 0 or np.iscomplexobj(measured):
        raise ValueError(
            "counts must be real, with the axes (angle, detector) or (angle, slice, detector); "
            f"got {measured.dtype} of shape {measured.shape}."
        )
    with np.errstate(all="ignore"):
        offset = mean_frame(0 if dark is None else dark, "dark", measured.shape[1:]).astype(measured.dtype)
        beam = mean_frame(flat, "flat", measured.shape[1:]).astype(measured.dtype) - offset
        transmission = (measured - offset) / beam
    dead = ~(np.isfinite(transmission) & np.isfinite(beam) & (beam > 0))
    good = ~dead & (transmission > 0)
    if not good.any():
        raise ValueError("Nowhere are both counts and flat above dark. Are flat and dark swapped?")
    if starved := np.count_nonzero(~dead & ~good):
        warnings.warn(
            f"{starved} count(s) are not above the dark field, and get the lowest measured transmission.",
            stacklevel=2,
        )
    sinogram = 0 - np.log(np.where(good, transmission, transmission[good].min()))
    if dead.any():
        warnings.warn(
            f"{np.count_nonzero(dead)} value(s) come from dead pixels or are not finite, and are filled in "
            "from their neighbours (with zero where a whole row is dead).",
            stacklevel=2,
        )
        return fill_rays(sinogram, ~dead)
    return sinogram
