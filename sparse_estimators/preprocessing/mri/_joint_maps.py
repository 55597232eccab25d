"""Coil maps from any trajectory, estimated together with a low-resolution image (Uecker et al., 2008).

The middle of an undersampled spiral or star is aliased too, so gridding it gives wrong maps. Instead the image ``u``
and the maps ``m_c = B a_c`` minimise

    sum_c |F (m_c u) - y_c|_D^2 + alpha (|u|^2 + sum_c |a_c|^2)

over the middle of k-space, where ``D`` is the density weights and ``B`` is cosines that fade with their frequency. Each
Gauss-Newton step linearises the product ``m_c u``, is solved by conjugate gradients, and lowers ``alpha``.
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..._arrays import Array, Shape
from ...operators._convolution import convolve
from ...operators._fourier._nufft import density, nufft, toeplitz_spectra

# The constants are set on simulated scans, by `benchmarks.constants.joint_maps`.
_SIDE_2D, _SIDE_3D = 64, 32  # Of the image that is estimated. More resolves the object better, at a cost in time.
_BAND = 0.75  # The share of that image's frequencies that are fitted. The maps spread those into the rest.
_N_COSINES = 13
# A cosine of j half periods has the weight (1 + (j / order)^2)^-power. A lower order gives smoother maps.
_FADING_ORDER, _FADING_POWER = 17, 16
_NEWTON_STEPS, _ALPHA_FACTOR = 15, 1 / 3  # More steps remove more aliasing, and fit more of the noise.
_CG_STEPS, _CG_TOLERANCE = 20, 0.1


class _Cosines:
    """``B``, from coefficients ``(coil, *orders)`` to maps ``(coil, *shape)``. They need not wrap around."""

    def __init__(self, shape: Shape, orders: Shape):
        self._matrices = []
        for n, count in zip(shape, orders, strict=True):
            j, x = np.arange(count), (np.arange(n) - n // 2) / n + 0.5
            self._matrices.append(
                (np.cos(np.pi * np.outer(j, x)) * np.where(j, 2**0.5, 1)[:, None]).astype("complex64")
            )
        squares = sum(np.ix_(*[np.arange(count, dtype=np.float32) ** 2 for count in orders]))
        self._weights = (1 + squares / _FADING_ORDER**2) ** -_FADING_POWER / math.prod(shape) ** 0.5

    def apply(self, coefficients: Array) -> Array:
        values = coefficients * self._weights
        for matrix in self._matrices:
            values = np.tensordot(values, matrix, (1, 0))
        return values

    def adjoint(self, maps: Array) -> Array:
        for matrix in self._matrices:
            maps = np.tensordot(maps, matrix, (1, 1))
        return maps * self._weights


def _newton_step(
    image: Array, coefficients: Array, gridded: Array, spectrum: Array, cosines: _Cosines, alpha: float
) -> tuple[Array, Array]:
    """The next image and coefficients. `gridded` is ``F^H D y``, and `spectrum` is that of ``F^H D F``."""
    maps = cosines.apply(coefficients)

    def normal(coils: Array) -> Array:
        return np.stack([convolve(coil, spectrum) for coil in coils])

    def split(vector: Array) -> tuple[Array, Array]:
        return vector[: image.size].reshape(image.shape), vector[image.size :].reshape(coefficients.shape)

    def jacobian_adjoint(coils: Array) -> Array:
        return np.append((maps.conj() * coils).sum(axis=0), cosines.adjoint(image.conj() * coils))

    def hessian(vector: Array) -> Array:
        du, da = split(vector)
        return jacobian_adjoint(normal(maps * du + image * cosines.apply(da))) + alpha * vector

    now = np.append(image, coefficients)
    descent = jacobian_adjoint(gridded - normal(maps * image)) - alpha * now
    system = LinearOperator((now.size, now.size), hessian, dtype=now.dtype)
    return split(now + cg(system, descent, rtol=_CG_TOLERANCE, maxiter=_CG_STEPS)[0])


def joint_maps(samples: Array, points: Array, shape: Shape) -> Array:
    """Maps ``(coil, *shape)`` of arbitrary norm, from ``(coil, sample)`` data at `points` in cycles a pixel."""
    small = tuple(min(n, _SIDE_3D if len(shape) == 3 else _SIDE_2D) for n in shape)
    points = points * np.divide(shape, small)
    near = np.linalg.norm(points, axis=1) < _BAND / 2
    if not samples[:, near].any():
        raise ValueError("Coil maps need samples near the centre of k-space, and the trajectory has none with signal.")
    points, samples = points[near], (samples[:, near] / np.abs(samples[:, near]).max()).astype(np.complex64)
    weights = density(points, small)
    gridded, spectrum = (
        nufft(samples * weights, points, small, adjoint=True),
        toeplitz_spectra(weights[None], points, small),
    )
    gridded *= math.prod(small) ** 0.5 / np.linalg.norm(gridded)
    orders = tuple(min(n, _N_COSINES) for n in small)
    cosines = _Cosines(small, orders)
    image, coefficients = np.ones(small, np.complex64), np.zeros((len(samples), *orders), np.complex64)
    for step in range(_NEWTON_STEPS):
        image, coefficients = _newton_step(image, coefficients, gridded, spectrum[0], cosines, _ALPHA_FACTOR**step)
    return _Cosines(shape, orders).apply(coefficients)
