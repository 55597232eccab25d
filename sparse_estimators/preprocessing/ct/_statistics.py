"""Robust measures of spread, and of a sinogram's noise."""

import numpy as np

from ..._arrays import Array

_MAD_TO_SIGMA = 1.4826


def robust_sigma(deviations: Array, axis: int | None = None) -> Array:
    """The standard deviation of Gaussian `deviations` from zero, unmoved by outliers among them."""
    return _MAD_TO_SIGMA * np.median(np.abs(deviations), axis=axis)


def curvature(views: Array) -> Array:
    """Second differences along the detector, which leave out its first and last column."""
    return np.diff(views, 2, axis=-1)


def noise_sigma(views: Array, scale: Array | None = None) -> float:
    """The white noise of (angle, ..., detector) `views`, each ray times `scale`. Stripes and drift do not count."""
    if len(views) < 2 or views.shape[-1] < 3:
        return 0.0
    detail = np.diff(curvature(views), axis=0) / 12**0.5
    return float(robust_sigma(detail if scale is None else detail * scale[1:, ..., 1:-1]))
