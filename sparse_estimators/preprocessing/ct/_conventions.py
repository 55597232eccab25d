"""Mistakes in what a scan is said to be: counts for line integrals, the wrong sign, the wrong axes or angles."""

import warnings

import numpy as np

from ..._arrays import Array
from ._air import air_columns, contrast_of
from ._statistics import noise_sigma

_EMPTY = 0.1  # A view is empty if it holds less than this share of the usual one.
_MISFIT = 0.2  # The share of the moments' variation that the right angles may leave unexplained.
_BETTER = 25.0  # How many times less other angles must leave, to prove these wrong.


def _stands_in_bright_air(views: Array) -> bool:
    """Whether the detector ends in level air, and the object is darker than that."""
    sinogram = -views.mean(axis=1, dtype=np.float64)
    sinogram -= np.quantile(sinogram.mean(axis=0), 0.02)
    return bool(air_columns(sinogram, noise_sigma(sinogram), contrast_of(sinogram)))


def kind_of(views: Array) -> str:
    """Whether (angle, row, detector) `views` without a flat field are "counts", "negated" or "integrals"."""
    mean = views.mean(axis=(0, 1), dtype=np.float64)
    if mean.size < 8:
        return "integrals"
    edge, middle = max(mean[0], mean[-1]), np.median(mean[mean.size // 4 : -(mean.size // 4)])
    if mean.min() < -5 * max(mean.max(), 0) and mean.mean() < -3 * noise_sigma(views) / len(views) ** 0.5:
        warnings.warn("The sinogram is negated (log instead of -log), so its sign is turned.", stacklevel=4)
        return "negated"
    dark = edge - middle > 6 * noise_sigma(views) / len(views) ** 0.5 and edge > mean.max() - 0.1 * np.ptp(mean)
    if not (dark and mean.min() >= 0):
        return "integrals"
    if _stands_in_bright_air(views):
        warnings.warn(
            "The data look like counts or transmission, not line integrals: air is their brightest part. They are "
            "divided by the level of air, and -log is taken. A flat field would be better.",
            stacklevel=4,
        )
        return "counts"
    warnings.warn(
        "The data are highest at the detector's end, as counts are before -log is taken. They are used as line "
        "integrals. If they are counts, give a flat field or say that their kind is counts.",
        stacklevel=4,
    )
    return "integrals"


def check_layout(sinogram: Array) -> None:
    """Refuse a `sinogram` whose columns are its views: every view holds the whole object, but some columns none."""
    of_views, of_columns = sinogram.sum(axis=1), sinogram.sum(axis=0)
    empty_ends = max(abs(of_views[0]), abs(of_views[-1])) < _EMPTY * of_views.mean()
    if min(sinogram.shape) >= 8 and empty_ends and of_columns.std() < _EMPTY * of_columns.mean():
        raise ValueError(
            "The sinogram looks transposed: its first and last row are empty, and its columns all have the same sum. "
            "Each row must be one view. Transpose it (--transpose)."
        )


def _misfit(moments: list[Array], radians: Array) -> float:
    """The share of the moments' variation that breaks the conditions of Helgason and Ludwig at these angles."""
    left = total = 0.0
    for order, moment in enumerate(moments, 1):
        design = np.column_stack([np.ones_like(radians), np.cos(order * radians), np.sin(order * radians)])
        left += np.sum((moment - design @ np.linalg.lstsq(design, moment)[0]) ** 2)
        total += np.sum((moment - moment.mean()) ** 2)
    return left / total if total > 1e-6 * radians.size else 0.0


def check_range(sinogram: Array, angles: Array) -> None:
    """Refuse `angles` whose range the motion in `sinogram` contradicts."""
    mass = sinogram.sum(axis=1)
    if angles.size < 12 or not mass.std() < _EMPTY * mass.mean() or mass.min() <= 0:
        return
    columns = np.arange(sinogram.shape[1])
    middles = sinogram @ columns / mass
    variances = np.sum(sinogram * (columns - middles[:, None]) ** 2, axis=1) / mass
    moments = [middles, variances / (2 * np.sqrt(np.abs(variances).mean()) + 1e-30)]  # Both in columns.
    given = _misfit(moments, np.radians(angles))
    best, factor = min((_misfit(moments, np.radians(angles) * factor), factor) for factor in (2, 0.5, 180 / np.pi))
    if given > _MISFIT and given > _BETTER * best:
        span = np.ptp(angles) * angles.size / (angles.size - 1)
        raise ValueError(
            f"The angles contradict the data: they cover {span:.4g} degrees, but the object turns through about "
            f"{span * factor:.4g}. Give the right angles, in degrees."
        )
