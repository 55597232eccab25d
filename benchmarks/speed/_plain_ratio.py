"""Wang et al.'s two-loop ADMM for L1/L2 on the gradient, in plain NumPy and SciPy: what a user would write."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

Map = Callable[[np.ndarray], np.ndarray]


def _gradient(u: np.ndarray) -> np.ndarray:
    return np.stack([np.roll(u, -1, 0) - u, np.roll(u, -1, 1) - u])


def _gradient_adjoint(d: np.ndarray) -> np.ndarray:
    return np.roll(d[0], 1, 0) - d[0] + np.roll(d[1], 1, 1) - d[1]


def _iterates(
    normal: Map, solve: Callable[[np.ndarray, np.ndarray], np.ndarray], back: np.ndarray, weight: float, inner: int
) -> Iterator[np.ndarray]:
    """With the box [0, 1] and every other splitting weight 1. `back` is ``A^T f``."""
    u, v, w, z = (np.zeros_like(back) for _ in range(4))
    d, y, h, g = (np.zeros((2, *back.shape), back.dtype) for _ in range(4))
    while True:
        cut = 1 / max(float(np.linalg.norm(h)), 1e-12)
        for _ in range(inner):
            u = solve(weight * (back - z) + _gradient_adjoint(d - y + h - g) + v - w, u)
            du = _gradient(u)
            d = np.sign(du + y) * np.maximum(np.abs(du + y) - cut, 0)
            v = np.clip(u + w, 0, 1)
            w, y, z = w + u - v, y + du - d, z + normal(u) - back
            yield u
        eta = float(np.abs(du).sum() / np.linalg.norm(du + g) ** 3)
        xi = ((27 * eta + 2 + ((27 * eta + 2) ** 2 - 4) ** 0.5) / 2) ** (1 / 3)
        h = (1 + xi + 1 / xi) / 3 * (du + g)
        g = g + du - h


def from_kspace(mask: np.ndarray, truth: np.ndarray) -> Iterator[np.ndarray]:
    """The iterates for the samples of `truth` in a centred `mask`, with the paper's settings."""
    shifted = np.fft.ifftshift(mask).astype(float)
    seen = ((shifted + np.roll(shifted[::-1, ::-1], 1, (0, 1))) / 2)[:, : mask.shape[1] // 2 + 1]
    impulse = np.zeros(mask.shape)
    impulse[0, 0] = 1
    inverse = 1 / (1000 * seen + 2 * scipy.fft.rfft2(_gradient_adjoint(_gradient(impulse))).real + 1)

    def convolve(u: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
        return scipy.fft.irfft2(scipy.fft.rfft2(u) * spectrum)

    back = convolve(truth.astype(float), seen)
    return _iterates(lambda u: convolve(u, seen), lambda rhs, _: convolve(rhs, inverse), back, 1000, 5)


def line_lengths(n: int, angles: np.ndarray, n_rays: int) -> scipy.sparse.csr_array:
    """The length of each ray within each pixel, in the geometry of `Radon`."""
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(n) - (n - 1) / 2, (n - 1) / 2 - np.arange(n)))
    views = []
    for cos, sin in zip(np.cos(np.radians(angles)), np.sin(np.radians(angles)), strict=True):
        narrow, wide = np.sort([max(abs(cos), 1e-9), max(abs(sin), 1e-9)])
        position = x * cos + y * sin + (n_rays - 1) / 2
        rays = np.floor(position) + np.array([[0], [1]])
        lengths = np.clip(((wide + narrow) / 2 - np.abs(rays - position)) / narrow, 0, 1) / wide
        keep = (lengths > 0) & (rays >= 0) & (rays < n_rays)
        where = (rays[keep].astype(np.int32), np.nonzero(keep)[1].astype(np.int32))
        views.append(scipy.sparse.csr_array((lengths[keep], where), shape=(n_rays, n * n)))
    return scipy.sparse.vstack(views, format="csr")


def from_sinogram(matrix: scipy.sparse.csr_array, truth: np.ndarray) -> Iterator[np.ndarray]:
    """The iterates for the projections of `truth`, with the paper's settings."""
    transposed = matrix.T.tocsr()

    def normal(u: np.ndarray) -> np.ndarray:
        return (transposed @ (matrix @ u.ravel())).reshape(truth.shape)

    def system(x: np.ndarray) -> np.ndarray:
        u = x.reshape(truth.shape)
        return (0.05 * normal(u) + 2 * _gradient_adjoint(_gradient(u)) + u).ravel()

    def solve(rhs: np.ndarray, start: np.ndarray) -> np.ndarray:
        operator = LinearOperator((truth.size, truth.size), system, dtype=float)
        return cg(operator, rhs.ravel(), start.ravel(), rtol=0, maxiter=16)[0].reshape(truth.shape)

    return _iterates(normal, solve, normal(truth.astype(float)), 0.05, 1)
