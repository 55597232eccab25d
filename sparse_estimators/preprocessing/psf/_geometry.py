"""Where a kernel's centre is, and moving it to another grid. Kernels here are ``(channel, *space)``."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from ..._arrays import Array
from ...operators._psf_faults import misses_centre

_CORE = 0.25  # A bead's position is the centroid of what exceeds this share of its peak.
_BEAD_BORDER = 0.2  # A bead has fallen below this share of its peak at the array's border.
# Bounds on the asymmetry: below the first a kernel was computed, and above the second it is the path of a movement.
_COMPUTED, _PATH = 1e-3, 0.3
_NEGLIGIBLE_SHIFT = 0.05  # Pixels.
_NEGLIGIBLE_LIGHT = 1e-5  # The share that cropping may lose along an axis.


def _asymmetry(psf: Array, centre: Array, order: int) -> float:
    """How much the kernel differs from its mirror image through `centre`: 0 for not at all, and at most 2."""
    mirrored = ndimage.shift(np.flip(psf), 2 * centre + 1 - psf.shape, order=order, mode="grid-constant")
    return float(np.abs(psf - mirrored).sum() / np.abs(psf).sum())


def offset(psf: Array) -> Array:
    """How far a kernel without channels lies from ``shape // 2``, as far as that should be corrected.

    A measured bead is located to a fraction of a pixel. Interpolation would spoil a kernel with sharp features, so
    others move by whole pixels; and the path of a movement, which has no natural centre, only if it is far off.
    """
    middle, core = np.array(psf.shape) // 2, np.maximum(psf - _CORE * psf.max(), 0)
    centre = np.array(ndimage.center_of_mass(core))
    if _asymmetry(psf, np.round(2 * centre) / 2, 0) < _COMPUTED:
        return np.trunc(np.round(2 * (centre - middle)) / 2)
    border = max(np.take(psf, [0, -1], axis).max() for axis in range(psf.ndim)[-2:])
    one_peak = ndimage.label(psf > psf.max() / 2, np.ones((3,) * psf.ndim))[1] == 1
    # Aberration makes a bead lopsided along the axis, but no volume is a path.
    if one_peak and border < _BEAD_BORDER * psf.max() and (psf.ndim == 3 or _asymmetry(psf, centre, 1) < _PATH):
        return np.where(np.abs(centre - middle) < _NEGLIGIBLE_SHIFT, 0, centre - middle)
    return np.round(ndimage.center_of_mass(np.abs(psf)) - middle) if misses_centre(psf) else np.zeros(psf.ndim)


def regrid(kernels: Array, offsets: Array, steps: Array) -> Array:
    """The light in new pixels, `steps` old ones wide, whose middle one lies at `offsets` from the old middle.

    Each is a difference of the interpolated cumulative sum, so the light is kept however coarse the new pixels are.
    """
    signed = kernels.min() < 0
    for axis, (shift, step) in enumerate(zip(offsets, steps, strict=True), 1):
        if shift == 0 and step == 1:
            continue
        n = kernels.shape[axis]
        reach = round((n // 2 + abs(shift)) / step)
        edges = n // 2 + 0.5 + shift + step * (np.arange(-reach, reach + 2) - 0.5)
        cumulative = np.insert(kernels.cumsum(axis), 0, 0, axis)
        kernels = np.diff(CubicSpline(np.arange(n + 1), cumulative, axis)(edges.clip(0, n)), axis=axis)
    return kernels if signed else kernels.clip(0)


def crop(kernels: Array) -> Array:
    """Without the empty margins, and with the same centre."""
    for axis, n in enumerate(kernels.shape[1:], 1):
        profile = np.moveaxis(np.abs(kernels), axis, 0).reshape(n, -1).sum(axis=1)
        light = np.bincount(np.abs(np.arange(n) - n // 2), profile).cumsum()
        reach = int(np.searchsorted(light, (1 - _NEGLIGIBLE_LIGHT) * light[-1]))
        if 2 * reach + 1 < n:
            kernels = np.take(kernels, n // 2 + np.arange(-reach, reach + 1), axis)
    return kernels
