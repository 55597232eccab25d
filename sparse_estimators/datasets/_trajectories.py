"""Paths through k-space for `NonUniformFFT`, in cycles a pixel and in the order of the image's axes."""

import numpy as np

from .._arrays import Array, check_count, check_positive

_GOLDEN_ANGLE = np.pi * (5**0.5 - 1) / 2  # 111.25 degrees.


def _plane(points: Array) -> Array:
    """Complex `points` as pairs (row, column)."""
    return np.stack([points.imag, points.real], axis=-1)


def _spokes(angles: Array, n_samples: int) -> Array:
    radii = (np.arange(check_count(n_samples, "n_samples")) - n_samples // 2) / n_samples
    return _plane(np.outer(np.exp(1j * angles), radii))


def radial_trajectory(n_spokes: int, n_samples: int) -> Array:
    """Spokes through the centre at even angles, as ``(n_spokes, n_samples, 2)``. The first runs along a row.

    Each reaches from -1/2 to nearly 1/2, with zero frequency at ``n_samples // 2``. Scanners take twice as many samples
    as the image has pixels a side.

    Examples
    --------
    >>> radial_trajectory(2, 4)[0, :, 1]
    array([-0.5 , -0.25,  0.  ,  0.25])
    """
    return _spokes(np.pi * np.arange(check_count(n_spokes, "n_spokes")) / n_spokes, n_samples)


def golden_angle_trajectory(n_spokes: int, n_samples: int) -> Array:
    """Like `radial_trajectory`, with 111.25 degrees between spokes: any run of them covers k-space almost evenly.

    Examples
    --------
    >>> golden_angle_trajectory(21, 128).shape
    (21, 128, 2)
    """
    return _spokes(_GOLDEN_ANGLE * np.arange(check_count(n_spokes, "n_spokes")), n_samples)


def spiral_trajectory(n_arms: int, n_samples: int, n_turns: float) -> Array:
    """Archimedean spirals from the centre out to 1/2, as ``(n_arms, n_samples, 2)``, at nearly constant speed.

    They sample an image of ``2 * n_arms * n_turns`` pixels a side fully.

    Examples
    --------
    >>> spiral_trajectory(8, 500, n_turns=4)[0, -1].round(2) + 0
    array([0. , 0.5])
    """
    radii = np.sqrt(np.linspace(0, 1, check_count(n_samples, "n_samples")))
    starts = np.arange(check_count(n_arms, "n_arms"))[:, None] / n_arms
    return _plane(radii / 2 * np.exp(2j * np.pi * (starts + check_positive(n_turns, "n_turns") * radii)))
