"""Coil sensitivities from the fully sampled middle of k-space."""

import numpy as np
import numpy.typing as npt
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Array, Shape, as_finite, as_float, check_count, check_positive, complex_dtype
from ..._compile import kernel
from ...operators._fourier._masked_fft import check_centred

_MIN_CALIBRATION = 4
_MAX_POWER_STEPS = 100


def _calibration_region(sampled: Array, limit: int) -> tuple[slice, ...]:
    """A fully sampled box about the centre, grown one side at a time to at most `limit` along each axis."""
    box = [slice(n // 2, n // 2 + 1) for n in sampled.shape]
    growing = True
    while growing:
        growing = False
        for axis, n in enumerate(sampled.shape):
            for before, after in ((1, 0), (0, 1)):
                wider = slice(box[axis].start - before, box[axis].stop + after)
                fits = wider.start >= 0 and wider.stop <= n and wider.stop - wider.start <= limit
                if fits and sampled[(*box[:axis], wider, *box[axis + 1 :])].all():
                    box[axis], growing = wider, True
    region = sampled[tuple(box)]
    if not region.all() or (np.array(region.shape) < np.minimum(sampled.shape, _MIN_CALIBRATION)).any():
        raise ValueError(
            f"Coil maps need a fully sampled region of {_MIN_CALIBRATION} or more samples a side at the "
            f"centre of k-space, index n // 2; found {region.shape if region.all() else 'none'}. "
            "If zero frequency is in the corner, apply fftshift."
        )
    return tuple(box)


def _signal_correlation(calibration: Array, window: Shape, threshold: float) -> Array:
    """The projection onto the span of the calibration's patches, averaged over the places in a patch.

    That is a convolution across coils. Its kernel has the axes (*lag, coil, coil), with lag 0 in the middle.
    """
    n_coils = len(calibration)
    patches = sliding_window_view(np.moveaxis(calibration, 0, -1), (*window, n_coils))
    patches = patches.reshape(-1, n_coils * np.prod(window))
    if len(patches) < patches.shape[1]:
        basis, strengths, _ = scipy.linalg.svd(patches.T, full_matrices=False)
    else:
        powers, basis = scipy.linalg.eigh(patches.T @ patches.conj())
        strengths = np.sqrt(np.abs(powers))
    basis = basis[:, strengths >= threshold * strengths.max()].reshape(*window, n_coils, -1)
    correlation = np.zeros((*(2 * k - 1 for k in window), n_coils, n_coils), basis.dtype)
    for place in np.ndindex(window):
        lags = tuple(slice(k - 1 - i, 2 * k - 1 - i) for k, i in zip(window, place, strict=True))
        correlation[lags] += basis @ basis[place].conj().T
    return correlation / np.prod(window)


def _waves(n: int, frequencies: Array) -> Array:
    """The matrix that takes these frequencies to `n` pixels, in the centred convention."""
    return np.exp(2j * np.pi / n * np.outer(np.arange(n) - n // 2, frequencies))


def _synthesise(spectrum: Array, waves: list[Array]) -> Array:
    """Apply each of `waves` along one leading axis of `spectrum`."""
    for axis, matrix in enumerate(waves):
        spectrum = np.moveaxis(np.tensordot(matrix, spectrum, (1, axis)), 0, axis)
    return np.ascontiguousarray(spectrum)


def _smooth_images(calibration: Array, region: tuple[slice, ...], shape: Shape) -> Array:
    """Each coil's image from the calibration region alone, tapered against ringing, as (*shape, coil)."""
    waves = []
    for side, n in zip(region, shape, strict=True):
        frequencies = np.arange(side.start, side.stop) - n // 2
        taper = np.cos(np.pi / 2 * frequencies / (np.abs(frequencies).max() + 1)) ** 2
        waves.append(_waves(n, frequencies) * taper)
    return _synthesise(np.moveaxis(calibration, 0, -1), waves)


@kernel
def _leading_eigenvectors(matrices: Array, vectors: Array, values: Array) -> None:
    """Power iteration on each matrix. It starts from `vectors`, keeps their phase and overwrites them."""
    n = vectors.shape[1]
    product = np.empty(n, vectors.dtype)
    for pixel in range(len(vectors)):
        matrix, vector = matrices[pixel], vectors[pixel]
        for _ in range(_MAX_POWER_STEPS):
            power = change = 0.0
            for i in range(n):
                total = 0j
                for j in range(n):
                    total += matrix[i, j] * vector[j]
                product[i] = total
                power += total.real**2 + total.imag**2
            values[pixel] = np.sqrt(power)
            for i in range(n):
                unit = product[i] * (1 / values[pixel]) if power > 0 else 0j
                change += (unit - vector[i]).real ** 2 + (unit - vector[i]).imag ** 2
                vector[i] = unit
            if change < 1e-9:
                break


def estimate_coil_maps(
    kspace: npt.ArrayLike,
    *,
    mask: npt.ArrayLike | None = None,
    crop: float = 0.9,
    threshold: float = 0.02,
    kernel_size: int = 6,
    calibration_size: int = 32,
) -> Array:
    """Coil sensitivities for `MultiCoilFFT`, by the ESPIRiT method.

    The fully sampled region at the centre of k-space is found from the data. The maps take up the phase of a
    low-resolution image, so that the image that they leave to be reconstructed is nearly real and positive.

    Parameters
    ----------
    kspace : array_like of shape (coil, *shape)
        Centred k-space with one to three spatial axes, zero where it was not sampled.
    mask : array_like of bool, optional
        Which entries were sampled. The others are ignored.
    crop : float, default=0.9
        The maps are zero where the eigenvalue, which is near 1 within the object, is below this. 0 keeps all.
    threshold : float, default=0.02
        Singular values of the calibration matrix below this share of the largest count as noise.
    kernel_size : int, default=6
        The side of a k-space patch. It shrinks to fit a small calibration region.
    calibration_size : int, default=32
        The most samples along each axis that are used.

    Returns
    -------
    ndarray of shape (coil, *shape)
        Complex, in the precision of `kspace`. The root sum of squares over coils is 1, or 0 where cropped.

    References
    ----------
    M. Uecker, P. Lai, M. J. Murphy, P. Virtue, M. Elad, J. M. Pauly, S. S. Vasanawala and M. Lustig,
    "ESPIRiT: an eigenvalue approach to autocalibrating parallel MRI", 2014.

    Examples
    --------
    >>> from sparse_estimators.datasets import shepp_logan
    >>> spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(shepp_logan(32))))
    >>> maps = estimate_coil_maps([3 * spectrum, 4j * spectrum])
    >>> np.abs(maps[:, 16, 16]).round(2)
    array([0.6, 0.8])
    """
    data = as_float(kspace, "kspace")
    if not 2 <= data.ndim <= 4 or data.size == 0:
        raise ValueError(f"kspace must be (coil, *shape) with 1 to 3 spatial axes, got the shape {data.shape}.")
    for name, value in (("crop", crop), ("threshold", threshold)):
        if check_positive(value, name, zero=True) >= 1:
            raise ValueError(f"{name} must be below 1, got {value!r}.")
    check_count(kernel_size, "kernel_size")
    if check_count(calibration_size, "calibration_size") < _MIN_CALIBRATION:
        raise ValueError(f"calibration_size must be at least {_MIN_CALIBRATION}, got {calibration_size}.")
    n_coils, shape = len(data), data.shape[1:]
    sampled = np.asarray(data.any(axis=0) if mask is None else mask, bool)
    if sampled.shape != shape:
        raise ValueError(f"mask has the shape {sampled.shape}, but each coil's k-space has {shape}.")

    region = _calibration_region(sampled, calibration_size)
    calibration = as_finite(data[:, *region], "The calibration region of kspace").astype(np.complex128)
    if not calibration.any():
        raise ValueError("The calibration region of kspace is all zero.")
    check_centred(np.where(sampled, data, 0), range(1, data.ndim))
    calibration /= np.abs(calibration).max()
    window = tuple(min(kernel_size, max(n // 3, min(n, 2))) for n in calibration.shape[1:])
    correlation = _signal_correlation(calibration, window, threshold)
    waves = [_waves(n, np.arange(1 - k, k)) for n, k in zip(shape, window, strict=True)]

    maps, eigenvalues = _smooth_images(calibration, region, shape), np.empty(shape)
    for row, wave in enumerate(waves[0]):  # A matrix for every pixel at once could fill the memory.
        matrices = _synthesise(correlation, [wave[None], *waves[1:]]).reshape(-1, n_coils, n_coils)
        _leading_eigenvectors(matrices, maps[row].reshape(-1, n_coils), eigenvalues[row : row + 1].reshape(-1))
    maps[eigenvalues < crop] = 0
    return np.ascontiguousarray(np.moveaxis(maps, -1, 0), complex_dtype(data.dtype))
