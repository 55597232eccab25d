"""The alternation of the latent image and the kernel, from coarse to fine."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array, Shape
from ..operators._blur import periodic_blur
from ._kernel import centroid, enlarge, fit_kernel, prune, recentre
from ._latent import latent_image, make_periodic
from ._pyramid import STEP, best_centre, pyramid, region

# The L0 weight falls between these over the rounds of each level. A large one keeps only the edges that a wrong kernel
# cannot mislead, and so leaves a false minimum; a small one uses more edges, and gives a finer kernel.
_FIRST_WEIGHT, _LAST_WEIGHT = 3.5e-3, 3.5e-4
_ROUNDS, _SMALL_ROUNDS, _SMALL = 5, 10, 150**2  # The path is found on the small levels, where rounds are cheap too.
_FINAL_WEIGHT, _FINAL_ROUNDS = 1.5e-4, 4  # Further rounds at full resolution.
_NOISE_WEIGHT = 1.5  # The least weight, in variances of the noise. Below it the latent image follows the noise.
_LEAST_EDGE = 0.05  # Smaller gradients of the latent image are shading or ringing.
# The kernel's smoothness, as a share of the edges' energy. It helps a path to grow, and costs fine detail.
_SMOOTHNESS, _FINAL_SMOOTHNESS = 0.02, 0.003
# And as a share of the edges' variance under the noise. Without it the kernel fits the noise, and breaks into spikes.
_NOISE_SMOOTHNESS = 0.15
# The variance, in square pixels, of an edge in a sharp photograph. The latent image has steps, so this much would
# otherwise count as blur, and the result would be oversharpened.
_EDGE_VARIANCE = 0.34
_COARSEST = 32  # Pixels across the first level.
_MAX_LEVELS = 11  # A blur of 200 pixels is 6 wide there.
_REGION, _REGION_IN_KERNELS = 384, 6  # The side of the part of a level that is used: in pixels, and in kernels.
_MOST_SHUNNED = 0.7  # If a larger share of the edges is near saturated pixels, as in a scan of text, they are used.


@dataclass
class Estimate:
    """A kernel, with the gradients that it was fitted to, as ``(direction, y, x)``."""

    psf: Array
    edges: Array
    blurred: Array
    limit: Shape  # The reach that it was allowed.


def _gradient(image: Array) -> Array:
    return np.stack([np.roll(image, -1, axis) - image for axis in (0, 1)])


def _soften(image: Array, shift: Array) -> Array:
    """`image` with the edges of a sharp photograph, and moved by `shift`, which is at most half a pixel."""
    for axis, mean in enumerate(shift):
        square = _EDGE_VARIANCE + mean**2
        image = ndimage.convolve1d(image, [(square - mean) / 2, 1 - square, (square + mean) / 2], axis, mode="wrap")
    return image


class _Level:
    """One copy of the photograph on a periodic canvas. What was not measured is filled in by each prediction."""

    def __init__(self, photo: Array, known: Array, unsaturated: Array, psf: Array, limit: Shape):
        self.photo, self.known, self.limit = photo, known, limit
        self.window = tuple(map(slice, photo.shape))
        self.canvas = make_periodic(photo, tuple(k + 2 for k in psf.shape))
        self.shunned = np.zeros(self.canvas.shape, bool)
        if not unsaturated.all():  # A clipped highlight has a sharp outline however blurred it is.
            self.shunned[self.window] = ndimage.maximum_filter(~unsaturated, psf.shape)

    def improve(self, psf: Array, lam: float, smoothness: float, last: bool) -> Estimate:
        """One round. The `last` also leaves out the softness of sharp edges, and centres to a fraction of a pixel."""
        blur = periodic_blur(self.canvas.shape, psf)
        image = latent_image(blur, self.canvas, lam)
        self.canvas = blur.apply(image)
        residual = (self.photo - self.canvas[self.window]) * self.known
        self.canvas[self.window] += residual
        edges = _gradient(_soften(image, centroid(psf).clip(-0.5, 0.5)) if last else image)
        strong = (edges**2).sum(axis=0) > _LEAST_EDGE**2
        edges *= strong
        blurred = _gradient(self.canvas)
        if 0 < np.count_nonzero(strong & self.shunned) < _MOST_SHUNNED * np.count_nonzero(strong):
            blurred = np.where(self.shunned, np.stack([blur.apply(part) for part in edges]), blurred)
        if edges.any():
            edge_variance = np.mean(np.diff(residual) ** 2) / 2 / np.sum(psf**2)
            penalty = smoothness * np.sum(edges**2) + _NOISE_SMOOTHNESS * edge_variance * np.count_nonzero(edges[0])
            psf = recentre(prune(fit_kernel(edges, blurred, psf, float(penalty))), self.limit)
        return Estimate(psf, edges, blurred, self.limit)


def estimate_kernel(photo: Array, known: Array, unsaturated: Array, noise: float, reach: Shape) -> Estimate:
    """The blur of a grey float32 `photo` of range 1, with at most this `reach` from its centre.

    Pixels that are not `known` must hold a plausible value. `noise` is a standard deviation.
    """
    n_levels = 1 + int(math.log(max(min(min(photo.shape) / _COARSEST, max(reach)), 1), STEP))
    n_levels = min(n_levels, _MAX_LEVELS)
    photos, knowns, unsaturateds = (pyramid(x.astype(np.float32), n_levels) for x in (photo, known, unsaturated))
    centre = best_centre(photos, [a * b for a, b in zip(knowns, unsaturateds, strict=True)], _REGION)
    psf = np.outer([1, 2, 1], [1, 2, 1]) / 16
    for index in reversed(range(n_levels)):
        limit = tuple(math.ceil(r / STEP**index) for r in reach)
        psf = recentre(psf, limit)
        part = region(photos[index].shape, centre, max(_REGION, _REGION_IN_KERNELS * max(psf.shape)))
        level = _Level(photos[index][part], knowns[index][part] > 0.5, unsaturateds[index][part] > 0.9, psf, limit)
        n_rounds = _SMALL_ROUNDS if level.photo.size < _SMALL else _ROUNDS
        rounds = [(weight, _SMOOTHNESS) for weight in np.geomspace(_FIRST_WEIGHT, _LAST_WEIGHT, n_rounds).tolist()]
        if index == 0:
            rounds += [(_FINAL_WEIGHT, _FINAL_SMOOTHNESS)] * _FINAL_ROUNDS
        for count, (weight, smoothness) in enumerate(rounds, 1):
            lam = max(weight, _NOISE_WEIGHT * (noise / STEP**index) ** 2)
            estimate = level.improve(psf, lam, smoothness, last=index == 0 and count == len(rounds))
            psf = estimate.psf
        psf = enlarge(psf, STEP)
    return estimate
