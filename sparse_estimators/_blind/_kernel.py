"""The kernel that carries sharp edges to blurred ones, and its upkeep. Kernels have odd sizes and sum to one."""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Shape
from .._compile import kernel as compiled
from .._transforms import invert, transform

_SWEEPS = 25
_FAINT = 0.025  # Entries below this share of the largest are noise. A higher cut breaks the fast parts of a path.
_STRAY = 0.025  # So is an island that holds less than this share of the light.
_GROWTH = 2  # Pixels by which a kernel can grow on each side in one round.


@compiled
def _descend(autocorrelation: Array, correlation: Array, psf: Array) -> None:
    """Coordinate descent on ``k^T R k / 2 - b^T k`` over ``k >= 0``, in place.

    ``R`` is the Toeplitz matrix of `autocorrelation`. `correlation` is ``b``, and becomes ``b - R k``.
    """
    height, width = psf.shape
    diagonal = autocorrelation[height - 1, width - 1]
    for sweep in range(_SWEEPS + 1):
        for i in range(height):
            for j in range(width):
                change = psf[i, j]  # The first sweep only accounts for the start.
                if sweep:
                    change = max(correlation[i, j] / diagonal, -change)
                    psf[i, j] += change
                if change != 0:
                    for y in range(height):
                        row, column = correlation[y], autocorrelation[height - 1 - i + y, width - 1 - j :]
                        for x in range(width):
                            row[x] -= change * column[x]


def fit_kernel(edges: Array, blurred: Array, start: Array, smoothness: float) -> Array:
    """The ``k >= 0`` that minimises ``|k * edges - blurred|^2 + smoothness |D k|^2``, in the shape of `start`.

    `edges` and `blurred` are periodic gradients, as ``(direction, y, x)``. The sum is left free: edges that are still
    blurred are too faint, and holding it at one would keep the kernel from growing.
    """
    shape, reach = edges.shape[1:], np.array(start.shape) // 2

    def lags(spectra: Array, reaches: Array) -> Array:
        values = invert(spectra.sum(axis=0), "fourier", (0, 1), shape, real=True)
        return values[np.ix_(*(np.arange(-r, r + 1) % n for r, n in zip(reaches, shape, strict=True)))].astype(float)

    sharp = transform(edges, "fourier", (1, 2))
    correlation = lags(sharp.conj() * transform(blurred, "fourier", (1, 2)), reach)
    autocorrelation = lags(sharp.conj() * sharp, 2 * reach)
    impulse = np.pad([[1.0]], [(2 * r, 2 * r) for r in reach])
    autocorrelation -= smoothness * ndimage.laplace(impulse, mode="constant")
    psf = start.copy()
    _descend(autocorrelation, correlation, psf)
    return psf if psf.any() else start


def prune(psf: Array) -> Array:
    """Without faint entries and stray islands."""
    psf = psf * (psf > _FAINT * psf.max())
    islands, _ = ndimage.label(psf, np.ones((3, 3)))
    light = np.bincount(islands.ravel(), psf.ravel())
    psf *= (light >= min(_STRAY * light.sum(), light.max()))[islands]
    return psf / psf.sum()


def centroid(psf: Array) -> Array:
    """The centre of mass, measured from the middle."""
    return np.array(ndimage.center_of_mass(psf)) - np.array(psf.shape) // 2


def recentre(psf: Array, limit: Shape, margin: int = _GROWTH) -> Array:
    """Moved by whole pixels to its centroid, in an array with an empty `margin`, but no reach beyond `limit`."""
    centre = np.round(centroid(psf)).astype(int) + np.array(psf.shape) // 2
    reach = np.minimum(np.abs(np.argwhere(psf) - centre).max(axis=0) + margin, limit)
    window = np.pad(psf, [(r, r) for r in reach])[tuple(map(slice, centre, centre + 2 * reach + 1))]
    return window / window.sum() if window.any() else np.pad([[1.0]], [(r, r) for r in reach])


def enlarge(psf: Array, factor: float) -> Array:
    """The same kernel on pixels that are smaller by `factor`."""
    middle = np.array(psf.shape) // 2
    reach = np.ceil((middle + 1) * factor).astype(int)
    origin, shape = middle - reach / factor, tuple(2 * reach + 1)
    return prune(ndimage.affine_transform(psf, [1 / factor] * 2, origin, shape, order=1, mode="grid-constant"))


def spread(psf: Array) -> float:
    """The standard deviation along the kernel's longest direction, in pixels."""
    covariance = np.cov(np.indices(psf.shape).reshape(2, -1), aweights=psf.ravel(), ddof=0)
    return float(np.linalg.eigvalsh(covariance)[-1]) ** 0.5
