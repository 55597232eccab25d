"""Head phantoms, as sums of ellipses."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._arrays import Array, check_count


class _Ellipse(NamedTuple):
    x: float
    y: float
    a: float
    b: float
    degrees: float
    value: float
    # Each (distance, degrees) keeps what lies less than that far from the centre in that direction.
    cuts: tuple[tuple[float, float], ...] = ()


# The geometry of Shepp and Logan (1974) with the contrast of Toft (1996).
_SHEPP_LOGAN = (
    _Ellipse(0, 0, 0.69, 0.92, 0, 1),
    _Ellipse(0, -0.0184, 0.6624, 0.874, 0, -0.8),
    _Ellipse(0.22, 0, 0.11, 0.31, -18, -0.2),
    _Ellipse(-0.22, 0, 0.16, 0.41, 18, -0.2),
    _Ellipse(0, 0.35, 0.21, 0.25, 0, 0.1),
    _Ellipse(0, 0.1, 0.046, 0.046, 0, 0.1),
    _Ellipse(0, -0.1, 0.046, 0.046, 0, 0.1),
    _Ellipse(-0.08, -0.605, 0.046, 0.023, 0, 0.1),
    _Ellipse(0, -0.606, 0.023, 0.023, 0, 0.1),
    _Ellipse(0.06, -0.605, 0.023, 0.046, 0, 0.1),
)

# The figures of Yu, Noo, Dennerlein, Wunderlich, Lauritsch and Hornegger (2012), in centimetres.
_FORBILD_WIDTH = 25.6
_FORBILD = (
    _Ellipse(-4.7, 4.3, 1.79989, 1.79989, 0, 0.01),
    _Ellipse(4.7, 4.3, 1.79989, 1.79989, 0, 0.01),
    _Ellipse(-1.08, -9, 0.4, 0.4, 0, 0.0025),
    _Ellipse(1.08, -9, 0.4, 0.4, 0, -0.0025),
    _Ellipse(0, 0, 9.6, 12, 0, 1.8),
    _Ellipse(0, 8.4, 1.8, 3, 0, -1.05),
    _Ellipse(1.9, 5.4, 0.41633, 1.17425, -31.07698, 0.75),
    _Ellipse(-1.9, 5.4, 0.41633, 1.17425, 31.07698, 0.75),
    _Ellipse(-4.3, 6.8, 1.8, 0.24, -30, 0.75),
    _Ellipse(4.3, 6.8, 1.8, 0.24, 30, 0.75),
    _Ellipse(0, -3.6, 1.8, 3.6, 0, -0.005),
    _Ellipse(6.39395, -6.39395, 1.2, 0.42, 58.1, 0.005),
    _Ellipse(0, 3.6, 2, 2, 0, 0.75, ((1.2, 0), (1.2, 180), (0.27884, 90), (0.27884, 270))),
    _Ellipse(0, 9.6, 1.8, 3, 0, 1.8, ((0.60687, 90), (0.60687, 270), (0.2, 0), (0.2, 180))),
    _Ellipse(0, 0, 9, 11.4, 0, 0.75, ((-2.605, 15), (-2.605, 165), (-10.71177, 90))),
    _Ellipse(0, -14.29453083, 0.44319409, 3.89276083, 0, 0.75, ((-3.58276083, 270),)),
    _Ellipse(0, 0, 9, 11.4, 0, -0.75, ((8.8874, 0),)),
    _Ellipse(9.1, 0, 4.2, 1.8, 0, 0.75, ((-0.2126, 0),)),
    # The air cells of the ear lie on a hexagonal lattice.
    *(
        _Ellipse(8.8 - 0.2 * (row % 2) - 0.4 * cell, 0.2 * 3**0.5 * row, 0.15, 0.15, 0, -1.8)
        for row, n_cells in zip(range(-3, 4), (6, 8, 8, 9, 8, 8, 6), strict=True)
        for cell in range(n_cells)
    ),
)


def _draw(ellipses: Iterable[_Ellipse], positions: Array) -> Array:
    """The sum of `ellipses` at the points of a square grid, with x to the right and y up."""
    image = np.zeros((positions.size, positions.size))
    for ellipse in ellipses:
        x, y = positions - ellipse.x, positions[::-1, None] - ellipse.y
        cos, sin = np.cos(np.radians(ellipse.degrees)), np.sin(np.radians(ellipse.degrees))
        inside = ((x * cos + y * sin) / ellipse.a) ** 2 + ((y * cos - x * sin) / ellipse.b) ** 2 <= 1
        for distance, degrees in ellipse.cuts:
            inside &= x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees)) < distance
        image[inside] += ellipse.value
    return image.round(10) + 0.0  # Sums such as 1 - 0.8 - 0.2 must give exactly zero, with no sign.


def shepp_logan(n: int = 256) -> Array:
    """The modified Shepp-Logan phantom, sampled as by MATLAB's ``phantom(n)``.

    Parameters
    ----------
    n : int, default=256
        The number of rows and of columns. The outermost pixels' centres are at -1 and 1.

    Returns
    -------
    ndarray of shape (n, n)
        Values from 0 to 1, as float64.

    Examples
    --------
    >>> np.unique(shepp_logan(256)).tolist()
    [0.0, 0.1, 0.2, 0.3, 0.4, 1.0]
    """
    half = (check_count(n, "n") - 1) / 2
    return _draw(_SHEPP_LOGAN, (np.arange(n) - half) / (half or 1))


def forbild(n: int = 256) -> Array:
    """The FORBILD head phantom, with its right ear: soft tissue of very low contrast beside bone and air.

    Parameters
    ----------
    n : int, default=256
        The number of rows and of columns, which span 25.6 cm.

    Returns
    -------
    ndarray of shape (n, n)
        Density, from 0 to 1.8, as float64. The soft tissue shows in the window from 1.03 to 1.07.

    References
    ----------
    Z. Yu, F. Noo, F. Dennerlein, A. Wunderlich, G. Lauritsch and J. Hornegger, "Simulation tools for
    two-dimensional experiments in x-ray computed tomography using the FORBILD head phantom", 2012.

    Examples
    --------
    >>> float(forbild(64).max())
    1.8
    """
    half = (check_count(n, "n") - 1) / 2
    return _draw(_FORBILD, (np.arange(n) - half) * (_FORBILD_WIDTH / n))
