"""Rays that measured something other than the object: zingers, and dead pixels."""

import numpy as np
from scipy.ndimage import median_filter

from ..._arrays import Array
from ._statistics import curvature

_SIGNIFICANCE = 5.0  # Standard deviations of the noise.
_FAINTEST = 0.02  # Of the sinogram's contrast. Below this, a false zinger does more harm than a true one.
_WIDEST = 3  # Columns of a zinger.
_ALONE = 4.0  # How much deeper a zinger is than any detail near it, in the view before or in the view after.
_NOISE_DETAIL = 2.0  # Standard deviations of the noise, which do not count as such detail.
_STUCK = 0.05  # A pixel is stuck if it varies less than this share of what its neighbours do.
_BLIND = 0.02  # It is blind if it counts less than this share of what they do,
_BRIGHT = 100.0  # where they count at least so many photons.


def _dips(sinogram: Array, noise: Array, width: int) -> Array:
    """How far `width` columns, from each column on, lie below the line between their neighbours.

    At the foot of an edge that is no dip, so they must also lie below the continuation of either side.
    """
    padded, n = np.pad(sinogram, [(0, 0), (2, width + 1)], "reflect"), sinogram.shape[1]
    far_left, left, *inside, right, far_right = (padded[:, shift : shift + n] for shift in range(width + 4))
    depth = np.full_like(sinogram, np.inf)
    for place, values in enumerate(inside, 1):
        between = left + (right - left) * (place / (width + 1))
        sides = np.minimum(left + (left - far_left) * place, right + (right - far_right) * (width + 1 - place))
        sides = np.maximum(sides + 2 * width * noise, np.minimum(left, right))
        np.minimum(depth, np.minimum(between, sides) - values, out=depth)
    return depth


def zingers(sinogram: Array, noise: Array, angles: Array, contrast: float) -> Array:
    """The rays of an (angle, detector) `sinogram` that a stray photon has hit; `noise` is each ray's.

    A pore, a crack or a fringe is a dip too, but it is also in the neighbouring views, not far away.
    """
    found, (n_views, n) = np.zeros(sinogram.shape, bool), sinogram.shape
    if n_views < 3 or n < 8:
        return found
    reach = int(np.clip(n / 2 * np.radians(np.median(np.abs(np.diff(angles)))), 0, 8)) + 2
    bends = np.pad(curvature(sinogram), [(0, 0), (1, 1)]) / 2
    detail = np.abs(bends - np.median(bends, axis=0)) - _NOISE_DETAIL * noise
    for width in range(1, _WIDEST + 1):
        depth = _dips(sinogram, noise, width)
        views, columns = np.nonzero(depth > np.maximum(_SIGNIFICANCE * noise, _FAINTEST * contrast))
        near = np.clip(columns[:, None] + np.arange(-reach, reach + width), 0, n - 1)
        # The first and the last view have one neighbour, which stands for both.
        before, after = np.abs(views - 1), n_views - 1 - np.abs(n_views - 2 - views)
        beside = np.minimum(*(detail[other[:, None], near].max(axis=1, initial=0) for other in (before, after)))
        # A stripe, or a crack that is seen from its edge, also shows in the same column of the next view.
        same = np.maximum(depth[before, columns], depth[after, columns])
        sudden = np.minimum(sinogram[before, columns], sinogram[after, columns]) - sinogram[views, columns]
        found_depth = depth[views, columns]
        alone = (found_depth > np.maximum(_ALONE * beside, 2 * same)) & (sudden > found_depth / 2)
        for shift in range(width):
            found[views[alone], np.minimum(columns[alone] + shift, n - 1)] = True
    return found


def stuck_pixels(values: Array) -> Array:
    """The columns of (angle, detector) `values` that do not follow the beam."""
    if len(values) < 8:
        return np.zeros(values.shape[1], bool)
    unrest = np.quantile(np.abs(np.diff(values, axis=0)), 0.9, axis=0)
    # Around the axis, and beside the object in a scan without noise, a sound pixel is quiet too; but not alone.
    around = np.pad(unrest, 3, "reflect")
    sides = [
        np.median([around[shift : shift + unrest.size] for shift in side], axis=0) for side in (range(3), range(4, 7))
    ]
    return (unrest < _STUCK * np.minimum(*sides)) & (
        np.ptp(np.quantile(values, [0.05, 0.95], axis=0), axis=0) < np.minimum(*sides)
    )


def blind_rays(photons: Array) -> Array:
    """The rays of an (angle, detector) array of `photons` that count next to nothing in the midst of many."""
    level = np.median(photons, axis=1)
    blind = np.zeros(photons.shape, bool)
    blind[(photons.mean(axis=1) < _BLIND * np.median(level)) & (np.median(level) > _BRIGHT)] = True
    if (photons < _BLIND * photons.max()).any():
        around = median_filter(photons, (1, 3), mode="mirror")
        blind |= (around > _BRIGHT) & (photons < np.minimum(_BLIND * around, 3))
    return blind
