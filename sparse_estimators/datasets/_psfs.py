"""Point spread functions that sum to one."""

import numbers
from collections.abc import Sequence

import numpy as np

from .._arrays import Array, check_positive, check_shape


def gaussian_psf(size: int | Sequence[int], sigma: float | Sequence[float]) -> Array:
    """A sampled Gaussian, symmetric about the array's middle like MATLAB's ``fspecial("gaussian")``.

    Parameters
    ----------
    size : int or tuple of int
        The shape; an integer means a square. Blurring with an even size also shifts by half a pixel.
    sigma : float or tuple of float
        The standard deviation in pixels, for all axes or for each.

    Returns
    -------
    ndarray
        The float64 kernel, which sums to one.

    Examples
    --------
    >>> gaussian_psf(9, 1.5).shape
    (9, 9)
    >>> gaussian_psf((3,), 1.0).round(3)
    array([0.274, 0.452, 0.274])
    """
    sizes = check_shape(size, "size") * (2 if np.ndim(size) == 0 else 1)
    widths = np.ravel(sigma).tolist() * (len(sizes) if np.ndim(sigma) == 0 else 1)
    if len(widths) != len(sizes):
        raise ValueError(f"sigma must be one number or one for each of {len(sizes)} axes, got {sigma!r}.")
    psf = np.ones(())
    for n, width in zip(sizes, widths, strict=True):
        exponent = ((np.arange(n) - (n - 1) / 2) / check_positive(width, "sigma")) ** 2 / 2
        psf = np.multiply.outer(psf, np.exp(exponent.min() - exponent))
    return psf / psf.sum()


def motion_psf(length: float, angle: float = 0.0) -> Array:
    """The blur of a straight movement, like MATLAB's ``fspecial("motion")``.

    A pixel's weight falls from one on the path to zero at one pixel's distance from it.

    Parameters
    ----------
    length : float
        The length in pixels. One or less is no blur.
    angle : float, default=0
        The direction in degrees, anticlockwise from the horizontal.

    Returns
    -------
    ndarray
        The float64 kernel, which has odd sizes and sums to one.

    Examples
    --------
    >>> motion_psf(4, 0)
    array([[0.125, 0.25 , 0.25 , 0.25 , 0.125]])
    """
    half = max(check_positive(length, "length") - 1, 0) / 2
    if not isinstance(angle, numbers.Real) or not np.isfinite(float(angle)):
        raise ValueError(f"angle must be a finite number of degrees, got {angle!r}.")
    cos, sin = np.cos(np.radians(float(angle))), np.sin(np.radians(float(angle)))
    reach_x, reach_y = (int(np.ceil(half * abs(part) - 1e-9)) for part in (cos, sin))
    x, y = np.arange(-reach_x, reach_x + 1), np.arange(reach_y, -reach_y - 1, -1)[:, None]
    past_end = np.where(np.hypot(x, y) >= half, np.abs(x * cos + y * sin) - half, 0)
    psf = np.maximum(1 - np.hypot(y * cos - x * sin, past_end), 0)
    return psf / psf.sum()
