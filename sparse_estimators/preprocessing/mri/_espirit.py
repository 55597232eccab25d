"""Coil maps from a fully sampled middle of Cartesian k-space, by ESPIRiT (Uecker et al., 2014).

The patches of the middle span a subspace. Projecting every patch of k-space onto it is a convolution across coils, and
so at each pixel a matrix ``G(x)`` with eigenvalues from 0 to 1. The coil images ``c`` obey ``G(x) c(x) = c(x)``, so the
maps are the eigenvectors of eigenvalue 1. Where two parts of the object fold onto one pixel, there are two.
"""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Array, Shape
from ..._compile import kernel

MIN_CALIBRATION = 4
_MAX_POWER_STEPS = 100
_NOISE_MARGIN = 1.1  # On the largest singular value of white noise. More drops faint signal; less invents sets.
_EDGE_OVER_MEDIAN = 2.5  # That largest value over the median one, for a square matrix; less for any other.
_FURTHER_CROP = 0.95  # The eigenvalue from which a further set counts. Each pixel that it covers is one more unknown.
_LEAST_SHARE = 0.001  # Of the low-resolution image's energy, that a further set must hold to be worth its unknowns.
_SURVEY = {1: 64, 2: 48, 3: 16}  # Points a side at which the sets are counted, by the number of axes.


def calibration_region(sampled: Array, limit: int) -> tuple[slice, ...]:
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
    if not region.all() or (np.array(region.shape) < np.minimum(sampled.shape, MIN_CALIBRATION)).any():
        raise ValueError(
            f"Coil maps need a fully sampled region of {MIN_CALIBRATION} or more samples a side at the "
            f"centre of k-space, index n // 2; found {region.shape if region.all() else 'none'}. "
            "If zero frequency is in the corner, apply fftshift. If the coils are slices, say so with axes= or --axes."
        )
    return tuple(box)


def _signal_correlation(calibration: Array, window: Shape, threshold: float, noise: float) -> Array:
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
    # White noise has singular values up to this (Marchenko and Pastur), and their median is at least its own.
    reach = sum(n**0.5 for n in patches.shape)
    noise_edge = _NOISE_MARGIN * min(noise * reach, _EDGE_OVER_MEDIAN * float(np.median(strengths)))
    least = min(max(threshold * strengths.max(), noise_edge), strengths.max())
    basis = basis[:, strengths >= least].reshape(*window, n_coils, -1)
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


def _smooth_images(calibration: Array, frequencies: list[Array], shape: Shape) -> Array:
    """Each coil's image from the calibration region alone, tapered against ringing, as (*shape, coil)."""
    tapers = (np.cos(np.pi / 2 * k / (np.abs(k).max() + 1)) ** 2 for k in frequencies)
    waves = [_waves(n, k) * taper for n, k, taper in zip(shape, frequencies, tapers, strict=True)]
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


def _unit(vectors: Array) -> Array:
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(norms > 0, norms, 1)


def _smooth_basis(vectors: Array, image: Array) -> Array:
    """Another orthonormal basis for the span of `vectors`, which are ``(set, *shape, coil)``.

    Eigenvectors of one eigenvalue turn freely from pixel to pixel, which would put edges into the sets' images. The
    first of this basis follows the smooth `image`; each other has the phase of its own principal coil.
    """
    basis = [_unit(np.sum(vectors * np.vecdot(vectors, image)[..., None], axis=0))]
    for vector in vectors[1:]:
        rest = _unit(vector - sum(b * np.vecdot(b, vector)[..., None] for b in basis))
        flat = rest.reshape(-1, rest.shape[-1])
        principal = np.linalg.eigh(flat.T @ flat.conj())[1][:, -1]
        basis.append(rest * np.exp(1j * np.angle(np.vecdot(rest, principal)))[..., None])
    return np.stack(basis)


class Espirit:
    """The calibration of `kspace`, which is ``(coil, *shape)`` and has white noise of at most the level `noise`."""

    def __init__(
        self, kspace: Array, sampled: Array, noise: float, threshold: float, kernel_size: int, calibration_size: int
    ):
        self._shape, region = sampled.shape, calibration_region(sampled, calibration_size)
        self._frequencies = [np.arange(s.start, s.stop) - n // 2 for s, n in zip(region, self._shape, strict=True)]
        calibration = kspace[:, *region].astype(np.complex128)
        if not (peak := np.abs(calibration).max()):
            raise ValueError("The calibration region of kspace is all zero.")
        self._calibration = calibration / peak
        self._window = tuple(min(kernel_size, max(n // 3, min(n, 2))) for n in calibration.shape[1:])
        self._correlation = _signal_correlation(self._calibration, self._window, threshold, noise / peak)

    def _rows(self, shape: Shape) -> Iterator[Array]:
        """``G(x)`` for each row of a grid over the field of view. All at once could fill the memory."""
        first, *others = (_waves(n, np.arange(1 - k, k)) for n, k in zip(shape, self._window, strict=True))
        return (_synthesise(self._correlation, [wave[None], *others])[0] for wave in first)

    def _eigenvectors(self, shape: Shape, count: int) -> tuple[Array, Array]:
        """The `count` largest eigenvalues as ``(set, *shape)``, and their vectors as ``(set, *shape, coil)``."""
        largest = slice(-1, -1 - count, -1)
        rows = [(w[..., largest], v[..., largest].copy()) for w, v in map(np.linalg.eigh, self._rows(shape))]
        values, vectors = (np.moveaxis(np.stack(part), -1, 0) for part in zip(*rows, strict=True))
        return values, vectors

    def count_sets(self) -> int:
        """How many sets the data need. Some coils must remain to undo the undersampling."""
        n_coils = len(self._calibration)
        if (most := min(max(n_coils // 2, 2), n_coils - 1)) < 2:
            return 1
        shape = tuple(min(n, _SURVEY[len(self._shape)]) for n in self._shape)
        values, vectors = self._eigenvectors(shape, most)
        image = _smooth_images(self._calibration, self._frequencies, shape)
        energies = (np.abs(np.vecdot(vectors, image)) ** 2 * (values > _FURTHER_CROP)).reshape(most, -1).sum(axis=1)
        return 1 + int(np.count_nonzero(energies[1:] > _LEAST_SHARE * np.sum(np.abs(image) ** 2)))

    def maps(self, n_sets: int, crop: float) -> Array:
        """Orthonormal sets as ``(set, coil, *shape)``. The first has the phase of a low-resolution image."""
        image = _smooth_images(self._calibration, self._frequencies, self._shape)
        if n_sets > 1:
            values, vectors = self._eigenvectors(self._shape, n_sets)
            vectors[0, values[0] < crop] = 0
            vectors[1:][values[1:] < max(crop, _FURTHER_CROP)] = 0
            return np.moveaxis(_smooth_basis(vectors, image), -1, 1)
        values, n_coils = np.empty(self._shape), image.shape[-1]
        for row, matrices in enumerate(self._rows(self._shape)):
            vectors = image[row].reshape(-1, n_coils)
            _leading_eigenvectors(matrices.reshape(-1, n_coils, n_coils), vectors, values[row : row + 1].reshape(-1))
        image[values < crop] = 0
        return np.moveaxis(image, -1, 0)[None]
