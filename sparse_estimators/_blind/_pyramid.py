"""Smaller copies of a photograph, and the region of a large one that says most about the blur."""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Shape

STEP = 2**0.5  # From one level to the next.
_ANTIALIAS = 0.4  # The Gaussian blur that each level has, in its own pixels. More would pass for part of the kernel.
_SURVEY = 200  # Pixels across the level on which the region is chosen.


def _reduce(image: Array, factor: float) -> Array:
    smooth = ndimage.gaussian_filter(image, _ANTIALIAS * (factor**2 - 1) ** 0.5)
    shape = tuple(int((n - 1) / factor) + 1 for n in image.shape)
    return ndimage.affine_transform(smooth, [factor] * 2, output_shape=shape, order=1)


def pyramid(image: Array, n_levels: int) -> list[Array]:
    """From `image` to its coarsest copy. All but the second are halved from another, which needs no interpolation."""
    levels = [image, _reduce(image, STEP)]
    while len(levels) < n_levels:
        levels.append(_reduce(levels[-2], 2))
    return levels[:n_levels]


def structure_tensor(gradient: Array) -> Array:
    """The products ``yy``, ``xx`` and ``yx`` of a gradient's components."""
    return np.stack([gradient[0] ** 2, gradient[1] ** 2, gradient[0] * gradient[1]])


def weakest_direction(tensor: Array) -> Array:
    """The smaller eigenvalue of a summed `structure_tensor`. An edge says nothing of the blur along itself."""
    yy, xx, yx = tensor
    return (yy + xx) / 2 - np.hypot((yy - xx) / 2, yx)


def best_centre(levels: list[Array], usable: list[Array], side: int) -> Array:
    """The middle of the square of `side` pixels with the most usable edges in every direction, as shares of the axes.

    Of two equal regions the more central wins, since a turning camera blurs the corners each in its own way.
    """
    index = next((i for i, level in enumerate(levels) if min(level.shape) < _SURVEY * STEP), len(levels) - 1)
    gradient = np.stack(np.gradient(ndimage.gaussian_filter(levels[index], 1))) * (usable[index] > 0.99)
    width = max(round(side / STEP**index), 1)
    score = weakest_direction(ndimage.uniform_filter(structure_tensor(gradient), (1, width, width), mode="constant"))
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in score.shape), indexing="ij", sparse=True)
    return np.array(np.unravel_index((score / (1 + y**2 + x**2)).argmax(), score.shape)) / score.shape


def region(shape: Shape, centre: Array, side: int) -> tuple[slice, ...]:
    """A square of at most `side` pixels inside `shape`, as near to `centre` as it can be."""
    starts = [max(min(round(at * n - side / 2), n - side), 0) for at, n in zip(centre, shape, strict=True)]
    return tuple(slice(start, start + side) for start in starts)
