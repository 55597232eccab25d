"""Finding the axis of rotation."""

import warnings

import numpy as np
import numpy.typing as npt
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from ..._arrays import Array, as_finite, check_positive
from ...operators._projectors._projector import check_angles
from ...operators._projectors._ray_weights import angular_shares
from ._air import air_columns, contrast_of
from ._statistics import noise_sigma

_BORDER = 0.02  # The share of the detector, at each end, that should see only air.
_AIR_LEVEL = 0.03  # What it may read there, as a share of the sinogram's peak.
_MAX_GAP = 10.0  # Degrees by which two views may miss being opposite and still be compared.
_MIN_OVERLAP = 0.2  # The share of the detector that a view and its mirror image must have in common.
_MIN_TURN_OVERLAP = 0.04  # The same for a full turn, whose many pairs of views make up for it.
_PAIRS = 8  # So many opposite views make a full turn.
_REBINNINGS = 3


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


def _mirror_axis(views: Array, opposites: Array, min_overlap: float) -> float:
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
    allowed = np.flatnonzero(count >= max(min_overlap * count.max(), min(4, n) * len(views)) - 0.5)
    allowed = allowed[(allowed > 0) & (allowed < 2 * n - 2)]
    best = allowed[np.argmin(cost[allowed])]
    before, here, after = cost[best - 1 : best + 2]
    bend = before - 2 * here + after
    return float(best + (np.clip((before - after) / (2 * bend), -1, 1) if bend > 0 else 0)) / 2


def _opposite_pairs(angles: Array) -> tuple[Array, Array]:
    """The views that are as nearly opposite as any, in two lists; empty if none is near enough."""
    partners, gaps = _opposite_views(angles)
    step = np.median(np.diff(np.sort(angles))) if angles.size > 1 else 0
    paired = np.flatnonzero(gaps <= min(gaps.min() + step / 4 + 1e-3, _MAX_GAP))
    return paired, partners[paired]


def _parallel_axis(views: Array, angles: Array) -> tuple[float, bool]:
    """The axis of (angle, detector) `views` of a parallel beam, and whether it can be relied on."""
    noise, contrast = noise_sigma(views), contrast_of(views)
    width = max(round(_BORDER * views.shape[1]), 1)
    borders = np.stack([views[:, :width].mean(axis=1), views[:, -width:].mean(axis=1)])
    air = air_columns(views, noise, contrast)
    quiet = np.mean(borders**2, axis=1).max() - noise**2 / width <= (_AIR_LEVEL * np.abs(views).max()) ** 2
    contained, (paired, partners) = quiet or len(air) == 2, _opposite_pairs(angles)
    turn = paired.size >= 2 * _PAIRS
    if turn or (paired.size and not contained):
        blur = np.clip(20 * noise / (contrast + 1e-30) / paired.size**0.25, 0.01, views.shape[1] / 30)
        views = gaussian_filter1d(views, blur, mode="nearest")
        return _mirror_axis(views[paired], views[partners], _MIN_TURN_OVERLAP if turn else _MIN_OVERLAP), True
    views = views - (np.mean([views[:, run].mean() for run in air]) if air else np.median(borders))
    if noise > _AIR_LEVEL * contrast:  # Far from the axis, heavy noise pulls hard on the centres of mass.
        for run in air:
            views[:, run] = 0
    return _center_of_mass_axis(views, angles), contained


def _rebinned(views: Array, angles: Array, center: float, source: float) -> tuple[Array, Array, Array]:
    """The `views` of a fan as those of a parallel beam; their angles; and the fan's column for each of theirs."""
    columns = np.arange(views.shape[1])
    tilts = np.arctan((columns - center) / source)
    shifts, turn = np.degrees(tilts), not angular_shares(angles, 360)[1]
    order = np.argsort(angles)
    covered = turn | ((angles + shifts[0] >= angles.min()) & (angles + shifts[-1] <= angles.max()))
    if covered.sum() < 3:
        raise ValueError("Finding the axis of a fan takes a range of angles that is wider than the fan.")
    period = 360 if turn else None
    parallel = [np.interp(angles[covered] + shifts[j], angles[order], views[order, j], period=period) for j in columns]
    distances = source * np.sin(tilts)
    places = np.interp(np.linspace(distances[0], distances[-1], columns.size), distances, columns)
    return np.array([np.interp(places, columns, view) for view in np.transpose(parallel)]), angles[covered], places


def locate_axis(views: Array, angles: Array, source: float) -> tuple[float, bool]:
    """As `_parallel_axis`, for a source that is `source` columns from the detector."""
    if not np.ptp(views, axis=1).any():
        raise ValueError("Every view of the sinogram is constant, so it shows no axis.")
    views = views / np.abs(views).max()
    if np.isinf(source):
        return _parallel_axis(views, angles)
    # Rebinning about a wrong axis mostly turns the object, so a few rounds settle it.
    center, reliable = (views.shape[1] - 1) / 2, False
    for _ in range(_REBINNINGS):
        parallel, degrees, places = _rebinned(views, angles, center, source)
        index, reliable = _parallel_axis(parallel, degrees)
        center = float(np.interp(index, np.arange(places.size), places))
    return center, reliable


UNRELIABLE = (
    "The sinogram is not zero at the detector's ends, and no two views are nearly opposite: the axis is unreliable. "
    "Are these line integrals, of an object that the detector covers?"
)


def find_center(
    sinogram: npt.ArrayLike,
    angles: npt.ArrayLike,
    *,
    detector_spacing: float = 1,
    source_distance: float | None = None,
    detector_distance: float = 0,
) -> float:
    """The detector index of the axis of rotation.

    In a full turn, opposite views are matched as mirror images. Otherwise the views' centres of mass swing about the
    axis, and a few angles are enough, as long as the object stays within the detector. If it does not, the scan must
    cover about 180 degrees. A fan or a cone is first rebinned to parallel rays.

    Parameters
    ----------
    sinogram : array_like of shape (angle, detector) or (angle, slice, detector)
        Line integrals, as from `sinogram_from_counts`. The slices share one axis.
    angles : array_like
        In degrees.
    detector_spacing, source_distance, detector_distance : float, optional
        For a fan or a cone, as in `FanBeam`.

    Returns
    -------
    float
        The projector's ``center``; for `ConeBeam`, its column.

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
    source = np.inf
    if source_distance is not None:
        behind = check_positive(detector_distance, "detector_distance", zero=True)
        source = check_positive(source_distance, "source_distance") + behind
    center, reliable = locate_axis(views, degrees, source / check_positive(detector_spacing, "detector_spacing"))
    if not reliable:
        warnings.warn(UNRELIABLE, stacklevel=2)
    return center
