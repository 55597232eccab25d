"""Sampling patterns in centred k-space, whose zero frequency is at index ``n // 2``."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, check_count, check_positive, check_shape


def radial_mask(shape: int | Sequence[int], n_lines: int) -> Array:
    """Lines through the centre of k-space at equal angles, the first of them horizontal.

    The mask is conjugate-symmetric: it holds ``-k`` wherever it holds ``k``. Each line has one sample in each
    row or column that it crosses, apart from the first of an even size, which has no mirror image.

    Parameters
    ----------
    shape : int or (int, int)
        The image's shape; an integer means a square.
    n_lines : int
        The number of lines.

    Returns
    -------
    ndarray of bool

    Examples
    --------
    >>> radial_mask((3, 5), 2).astype(int)
    array([[0, 0, 1, 0, 0],
           [1, 1, 1, 1, 1],
           [0, 0, 1, 0, 0]])
    """
    sizes = check_shape(shape) * (2 if np.ndim(shape) == 0 else 1)
    if len(sizes) != 2:
        raise ValueError(f"A radial mask has two axes, got the shape {sizes}.")
    angles = np.arange(check_count(n_lines, "n_lines")) * np.pi / n_lines
    directions = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    middle, reach = np.array(sizes) // 2, (np.array(sizes) - 1) // 2
    steps = np.arange(-reach.max(), reach.max() + 1)
    points = np.rint(steps[:, None, None] * directions).astype(int).reshape(-1, 2)
    rows, columns = (points[(np.abs(points) <= reach).all(axis=1)] + middle).T
    mask = np.zeros(sizes, bool)
    mask[rows, columns] = True
    return mask


def lowpass_mask(shape: int | Sequence[int], cutoff: float) -> Array:
    """The frequencies with ``|k| <= cutoff`` along every axis.

    Parameters
    ----------
    shape : int or tuple of int
        The image's shape; an integer means a signal of that length.
    cutoff : float
        The highest frequency that is kept, in cycles across the image.

    Returns
    -------
    ndarray of bool

    Examples
    --------
    >>> lowpass_mask(8, 2).astype(int)
    array([0, 0, 1, 1, 1, 1, 1, 0])
    """
    sizes = check_shape(shape)
    reach = int(check_positive(cutoff, "cutoff", zero=True))
    mask = np.zeros(sizes, bool)
    mask[tuple(slice(max(n // 2 - reach, 0), n // 2 + reach + 1) for n in sizes)] = True
    return mask
