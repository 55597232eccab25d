"""A normal operator that is a convolution, and its product by FFTs."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._arrays import Array, Shape, complex_dtype
from .._threads import run_ranges


@dataclass(frozen=True)
class Convolution:
    """``A^H diag(weights) A`` as a convolution between multiplications by `maps`.

    That is ``sum_c conj(maps[c]) * crop(ifftn(spectrum * fftn(pad(maps[c] * u))))``, where ``pad`` appends zeros up to
    the shape of `spectrum`. With twice the image's length along each axis, it can be any Toeplitz matrix.

    Parameters
    ----------
    spectrum : real array
        In the layout of ``numpy.fft.fftn``, with an axis for each spatial axis of the image. A further first axis
        gives one for each of the `maps`.
    maps : array of shape (n, *dims), optional
        For an image with channels, ``maps[c] * u`` is summed over them. Without `maps`, each is convolved alone.
    """

    spectrum: Array
    maps: Array | None = None


def convolve(image: Array, spectrum: Array) -> Array:
    """``crop(ifftn(spectrum * fftn(pad(image))))``, an axis at a time: lines of padding are never transformed."""
    shape = image.shape
    for axis, n in enumerate(spectrum.shape):
        image = scipy.fft.fft(image, n, axis, overwrite_x=axis > 0)
    image *= spectrum
    for axis in reversed(range(len(shape))):
        image = scipy.fft.ifft(image, axis=axis, overwrite_x=True)[(*[slice(None)] * axis, slice(shape[axis]))]
    return image


def convolve_between(maps: Array, spectra: Array, image: Array) -> Array:
    """``sum_c conj(maps[c]) * convolve(maps[c] . image, spectra[c])``, where the dot sums over channels.

    `maps` is ``(n, channel, *space)``, and `spectra` holds one spectrum or ``n``. A real image gives the real part.
    """
    parts = np.empty((len(maps), *image.shape[1:]), maps.dtype)

    def work(start: int, stop: int) -> None:
        for c in range(start, stop):
            seen = maps[c, 0] * image[0]
            for factor, plane in zip(maps[c, 1:], image[1:], strict=True):
                seen += factor * plane
            np.conjugate(convolve(seen, spectra[c % len(spectra)]), out=parts[c])

    run_ranges(work, len(parts), 4 * len(parts) * spectra[0].size)
    total = maps[0] * parts[0]
    for factors, part in zip(maps[1:], parts[1:], strict=True):
        total += factors * part
    return np.conjugate(total, out=total) if np.iscomplexobj(image) else total.real.copy()


def nearest_circulant(spectrum: Array, shape: Shape) -> Array:
    """The eigenvalues of the circulant matrix nearest to `convolve` on images of `shape` (Chan, 1988).

    Its kernel is the convolution's, times the share of pixel pairs that have each lag, wrapped around the image.
    """
    kernel = scipy.fft.ifftn(spectrum)
    for axis, n in enumerate(shape):
        lags, share = np.arange(n), (np.arange(n, dtype=spectrum.dtype) / n).reshape(-1, *[1] * (len(shape) - 1 - axis))
        kernel = (1 - share) * kernel.take(lags, axis) + share * kernel.take(lags - n, axis)
    return np.abs(scipy.fft.fftn(kernel).real)


class ConvolutionProduct:
    """A `Convolution` on images of `dtype` and of the `shape` ``(channel, *space)``, in their precision."""

    def __init__(self, declared: Convolution, shape: Shape, dtype: np.dtype, channel_axis: int | None):
        self._space, self.has_maps, kind = shape[1:], declared.maps is not None, complex_dtype(dtype)
        if declared.maps is None:
            maps = np.eye(shape[0]).reshape(shape[0], shape[0], *[1] * (len(shape) - 1))
        else:
            maps = declared.maps[:, None] if channel_axis is None else np.moveaxis(declared.maps, 1 + channel_axis, 1)
        self.maps = np.ascontiguousarray(maps, kind)
        spectra = np.array(declared.spectrum, np.finfo(kind).dtype)
        self._spectra = spectra if spectra.ndim == len(shape) else spectra[None]

    def divide(self, scale: float) -> None:
        """Divide the operator by `scale`."""
        self._spectra /= scale

    def __call__(self, image: Array) -> Array:
        return convolve_between(self.maps, self._spectra, image)

    def circulant(self) -> Array:
        """`nearest_circulant` of the convolution between the maps; of their mean, if there are several."""
        return nearest_circulant(self._spectra.mean(axis=0), self._space)

    def sensitivity(self) -> Array:
        """The sum of the maps' squares at each pixel of each channel."""
        return np.sum(self.maps.real**2 + self.maps.imag**2, axis=0)
