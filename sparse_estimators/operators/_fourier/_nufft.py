"""The Fourier transform at arbitrary frequencies, by FINUFFT, and the density of those frequencies.

A. H. Barnett, J. Magland and L. af Klinteberg, "A parallel non-uniform fast Fourier transform library based on an
'exponential of semicircle' kernel", 2019.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import scipy.fft

from ..._arrays import Array, Shape, as_finite, check_shape, complex_dtype
from ..._threads import run_ranges

# For each precision, the relative error asked of FINUFFT and its grid's oversampling. Both trade accuracy for time.
_ACCURACY = {np.dtype(np.complex64): (3e-5, 2.0), np.dtype(np.complex128): (1e-12, 2.0)}
_SINGLE_ERROR_PER_PIXEL = 2e-7  # Rounding of the phase limits single precision; FINUFFT refuses to be asked for less.
_HIGHEST = 0.6  # Cycles a pixel. A measured path may overshoot 1/2 a little; more than this is another unit.
_LOWEST = 0.05  # A path that ends below this resolves nothing finer than ten pixels.
_DENSITY_STEPS = 10  # More change a gridded image by about a percent.
_DENSITY_ACCURACY = (1e-3, 1.25)


def check_trajectory(trajectory: npt.ArrayLike, shape: int | Sequence[int]) -> tuple[Array, Shape]:
    """A checked copy of `trajectory`, and the image's shape."""
    dims, points = check_shape(shape), as_finite(trajectory, "trajectory").copy()
    if len(dims) > 3:
        raise ValueError(f"shape must have one to three axes, got {dims}.")
    if np.iscomplexobj(points) or points.ndim < 2 or points.shape[-1] != len(dims) or not points.size:
        raise ValueError(
            f"For an image of shape {dims}, trajectory must be real and have the shape (..., {len(dims)}), with the "
            f"coordinates last; got {points.dtype} of shape {points.shape}."
        )
    reach = float(np.abs(points).max())
    if reach > _HIGHEST:
        raise ValueError(
            f"trajectory must be in cycles a pixel, from -0.5 to 0.5, but it reaches {reach:.4g}. Divide radians by "
            "2 pi, and cycles a field of view by the image's shape."
        )
    if reach < _LOWEST:
        warnings.warn(
            f"trajectory reaches only {reach:.2g} cycles a pixel, of 0.5, which blurs the image. Check its unit.",
            stacklevel=3,
        )
    return points, dims


def nufft(
    values: Array, points: Array, shape: Shape, *, adjoint: bool = False, accuracy: tuple[float, float] | None = None
) -> Array:
    """``sum_x u[x] exp(-2 pi i k . (x - shape // 2)) / sqrt(size)`` for each image ``u`` in `values`, or its adjoint.

    `points` is ``(n, ndim)``. Each thread plans for itself, so nothing is shared and results do not depend on threads.
    """
    try:
        import finufft
    except ImportError as missing:  # Its wheels hold FFTW, which is under the GPL, so it is never required.
        raise ImportError("A trajectory off the grid needs FINUFFT: pip install 'sparse_estimators[mri]'.") from missing

    dtype = complex_dtype(values.dtype)
    error, oversampling = accuracy or _ACCURACY[dtype]
    if dtype == np.complex64:
        error = max(error, _SINGLE_ERROR_PER_PIXEL * max(shape) / (oversampling - 1) ** 2)
    angles = np.ascontiguousarray(2 * np.pi * ((points.T.astype(np.float64) + 0.5) % 1 - 0.5), np.finfo(dtype).dtype)
    out = np.empty((len(values), *(shape if adjoint else points.shape[:1])), dtype)

    def work(start: int, stop: int) -> None:
        kind, sign = (1, 1) if adjoint else (2, -1)
        plan = finufft.Plan(kind, shape, 1, error, sign, dtype.name, nthreads=1, upsampfac=oversampling)
        plan.setpts(*angles)
        for i in range(start, stop):
            plan.execute(np.require(values[i], dtype, ["C", "W", "A"]), out[i])

    run_ranges(work, len(values), 16 * len(values) * (math.prod(shape) + len(points)))
    out *= math.prod(shape) ** -0.5
    return out


def toeplitz_spectra(weights: Array, points: Array, shape: Shape) -> Array:
    """For each row of `weights`, the spectrum with which `convolve` is ``F^H diag(weights) F``, for `nufft`'s ``F``.

    The kernel is ``sum_k weights[k] exp(2 pi i k . lag) / size``, at every lag between two pixels. It is summed an
    orthant at a time, so FINUFFT's grid is no larger than for an image.
    """
    half = tuple(map(scipy.fft.next_fast_len, shape))
    spectra = np.empty((len(weights), *(2 * n for n in half)), weights.dtype)
    kernel = np.empty(spectra.shape[1:], complex_dtype(weights.dtype))
    for row, spectrum in zip(weights, spectra, strict=True):
        for negative in np.ndindex((2,) * len(shape)):
            middle = np.array(half) // 2 - np.multiply(negative, half)
            shifted = (row * np.exp(2j * np.pi * (points @ middle.astype(np.float64)))).astype(kernel.dtype)
            orthant = tuple(slice(side * n, side * n + n) for side, n in zip(negative, half, strict=True))
            kernel[orthant] = nufft(shifted[None], points, half, adjoint=True)[0]
        spectrum[...] = scipy.fft.fftn(kernel, overwrite_x=True).real
    spectra *= math.prod(half) ** 0.5 / math.prod(shape)
    return spectra


def density(points: Array, shape: Shape) -> Array:
    """The area of k-space that each point stands for, in cells of the Cartesian grid.

    This is the iteration ``w <- w / (K w)`` of Pipe and Menon (1999), with ``K = |F F^H|^2`` entry by entry. That
    kernel is the transform of a triangle over the lags, and is the identity on the grid.
    """
    padded = tuple(2 * n for n in shape)
    triangle = math.prod(np.ix_(*[1 - np.abs(np.arange(-n, n, dtype=np.float32)) / n for n in shape]))
    weights = np.ones((1, len(points)), np.float32)
    for _ in range(_DENSITY_STEPS):
        lags = nufft(weights, points, padded, adjoint=True, accuracy=_DENSITY_ACCURACY)
        lags *= triangle
        weights /= np.abs(nufft(lags, points, padded, accuracy=_DENSITY_ACCURACY)) * 2 ** len(shape)
    return weights[0]
