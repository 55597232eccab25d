"""Finding the axis of rotation."""

import warnings

import numpy as np
import numpy.typing as npt
import scipy.fft

from ..._arrays import Array, as_finite
from ...operators._projectors._projector import check_angles

_BORDER = 0.02  # The share of the detector, at each end, that should see only air.
_AIR_LEVEL = 0.03  # What it may read there, as a share of the sinogram's peak.
_MAX_GAP = 10.0  # Degrees by which two views may miss being opposite and still be compared.
_MIN_OVERLAP = 0.2  # The share of the detector that a view and its mirror image must have in common.


def _center_of_mass_axis(views: Array, angles: Array) -> float:
    """The constant of the sinusoid on which the views' centres of mass lie."""
    radians = np.radians(angles)
    mass = views.sum(axis=1)
    design = np.stack([np.ones_like(radians), np.cos(radians), np.sin(radians)], axis=1) * mass[:, None]
    solution, _, rank, _ = np.linalg.lstsq(design, views @ np.arange(views.shape[1]), rcond=1e-9)
    if rank < 3:
        raise ValueError("Finding the axis takes an object in two opposite views, or in three different ones.")
    return float(solution[0])


def _opposite_views(angles: Array) -> tuple[Array, Array]:
    """For each view, the one that is most nearly opposite, and the degrees by which it misses."""
    partners = np.array([np.argmin(np.abs((angles - angle) % 360 - 180)) for angle in angles])
    return partners, np.abs((angles[partners] - angles) % 360 - 180)


def _mirror_axis(views: Array, opposites: Array) -> float:
    """The index about which `opposites` best mirror `views`, judged only where the two overlap."""
    n = views.shape[1]
    size = scipy.fft.next_fast_len(2 * n - 1, real=True)

    def overlap(a: Array, b: Array) -> Array:
        product = scipy.fft.rfft(a, size) * scipy.fft.rfft(b, size)
        return scipy.fft.irfft(product.sum(axis=0), size)[: 2 * n - 1]

    ones = np.ones_like(views)
    count, total = overlap(ones, ones), overlap(views + opposites, ones)
    energy = overlap(views**2 + opposites**2, ones)
    spread = energy - total**2 / (2 * count)
    floor = 1e-3 * spread.max()  # Empty borders match each other, and must not win.
    cost = (energy - 2 * overlap(views, opposites) + floor) / (spread + floor)
    allowed = np.flatnonzero(count >= _MIN_OVERLAP * count.max())
    allowed = allowed[(allowed > 0) & (allowed < 2 * n - 2)]
    best = allowed[np.argmin(cost[allowed])]
    before, here, after = cost[best - 1 : best + 2]
    bend = before - 2 * here + after
    return float(best + (np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else 0)) / 2


def find_center(sinogram: npt.ArrayLike, angles: npt.ArrayLike) -> float:
    """The detector index of the axis of rotation of a parallel-beam scan.

    While the object stays within the detector, the views' centres of mass swing about the axis, and a few
    angles are enough. If it does not, opposite views are matched, which takes a scan of about 180 degrees.

    Parameters
    ----------
    sinogram : array_like of shape (angle, detector) or (angle, slice, detector)
        Line integrals, as from `sinogram_from_counts`. The slices share one axis.
    angles : array_like
        In degrees.

    Returns
    -------
    float
        The value for `Radon`'s ``center``.

    Examples
    --------
    >>> from sparse_estimators.datasets import shepp_logan
    >>> from sparse_estimators.operators import Radon
    >>> angles = np.arange(0, 180, 6)
    >>> round(find_center(Radon((64, 64), angles, 90, center=40.3) @ shepp_logan(64), angles), 1)
    40.3
    """
    data, degrees = as_finite(sinogram, "The sinogram"), check_angles(angles, stacklevel=2)
    if data.ndim not in (2, 3) or len(data) != degrees.size or data.shape[-1] < 3 or np.iscomplexobj(data):
        hint = " Transpose it." if data.ndim == 2 and len(data) != degrees.size == data.shape[1] else ""
        raise ValueError(
            f"The sinogram must be real, of shape ({degrees.size}, detector) or ({degrees.size}, slice, "
            f"detector), with 3 or more detectors; got {data.dtype} of shape {data.shape}.{hint}"
        )
    views = data.reshape(len(data), -1, data.shape[-1]).mean(axis=1, dtype=np.float64)
    if not np.ptp(views, axis=1).any():
        raise ValueError("Every view of the sinogram is constant, so it shows no axis.")
    views /= np.abs(views).max()
    width = max(round(_BORDER * views.shape[1]), 1)
    borders = np.stack([views[:, :width].mean(axis=1), views[:, -width:].mean(axis=1)])
    if np.sqrt(np.mean(borders**2, axis=1)).max() > _AIR_LEVEL:
        partners, gaps = _opposite_views(degrees)
        if gaps.min() <= _MAX_GAP:
            paired = np.flatnonzero((gaps < gaps.min() + 1e-3) & (degrees < degrees[partners]))
            return _mirror_axis(views[paired], views[partners[paired]])
        warnings.warn(
            "The sinogram is not zero at the detector's ends, and no two views are nearly opposite: the "
            "axis is unreliable. Are these line integrals, of an object that the detector covers?",
            stacklevel=2,
        )
    return _center_of_mass_axis(views - np.median(borders), degrees)
