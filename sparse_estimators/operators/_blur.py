"""Convolution with a point-spread function."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
from scipy.fft import next_fast_len

from .._arrays import Array, as_finite, check_choice, check_shape, find_channel_axis, real_dtype
from .._transforms import invert, transform
from ._base import Gram, ImageOperator, Scene

_SCENE_MARGIN = 6  # Pixels that no measurement sees, so that a frame's filters do not join opposite borders.


class Blur(ImageOperator):
    """True convolution with `psf`, centred at ``psf.shape // 2``; the output has the input's shape.

    Parameters
    ----------
    shape : tuple of int
        The image's shape. A colour image has one axis more than `psf`.
    psf : array of one to three axes
        Used as given: it is not normalised.
    boundary : {"unknown", "periodic", "reflect", "zero"}
        What lies beyond the frame. "unknown" applies as "reflect", but estimators solve for that part of the
        scene too and then crop it, which is right for real photographs.
    channel_axis : int or "auto"
        The colour axis, where it is not a last axis of length 3 or 4.

    Examples
    --------
    >>> import numpy as np
    >>> blurred = Blur((5,), [1.0, 2.0, 3.0], boundary="zero") @ np.array([0.0, 0, 1, 0, 0])
    >>> np.allclose(blurred, [0, 1, 2, 3, 0])
    True
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        psf: npt.ArrayLike,
        boundary: str = "unknown",
        *,
        channel_axis: int | str | None = "auto",
    ):
        dims = check_shape(shape)
        self.psf = as_finite(psf, "psf").copy()
        self.boundary = check_choice(boundary, "boundary", ["unknown", "periodic", "reflect", "zero"])
        if self.psf.ndim < len(dims) or channel_axis != "auto":
            self.channel_axis = find_channel_axis(dims, channel_axis)
        if self.psf.ndim != len(dims) - (self.channel_axis is not None) or not 1 <= self.psf.ndim <= 3:
            raise ValueError(
                f"A psf of shape {self.psf.shape} does not fit an image of shape {dims}: it needs one axis for "
                "each of the one to three spatial axes. Name a colour axis with channel_axis."
            )
        if not self.psf.any():
            raise ValueError("psf is zero everywhere.")
        self.periodic = boundary == "periodic"
        super().__init__(dims, dims, np.result_type(self.psf, np.float64))
        self._kernel = self.psf if self.channel_axis is None else np.expand_dims(self.psf, self.channel_axis)
        self._spectra: dict[np.dtype, Array] = {}
        self._canvas, self._window = self._widened(0)

    def _widened(self, margin: int) -> tuple[tuple[int, ...], tuple[slice, ...]]:
        """A shape that holds all that the data see, with a fast FFT, and the image's place in it."""
        canvas, window = list(self.dims), [slice(0, n) for n in self.dims]
        for axis in () if self.periodic else self._axes:
            n, k = self.dims[axis], self._kernel.shape[axis]
            canvas[axis] = next_fast_len(n + k - 1 + margin, real=True)
            lead = (canvas[axis] - n - k + 1) // 2 + (k - 1) // 2
            window[axis] = slice(lead, lead + n)
        return tuple(canvas), tuple(window)

    def _wrapped(self, shape: Sequence[int], dtype: np.dtype) -> Array:
        """The PSF on a periodic grid, with its centre at the origin."""
        sizes = [n if axis in self._axes else 1 for axis, n in enumerate(shape)]
        grid = np.zeros(sizes, dtype)
        index = [(np.arange(k) - k // 2) % n for k, n in zip(self._kernel.shape, sizes, strict=True)]
        np.add.at(grid, np.ix_(*index), self._kernel)
        return grid

    def _spectrum(self, dtype: np.dtype) -> Array:
        if dtype not in self._spectra:
            self._spectra[dtype] = transform(self._wrapped(self._canvas, dtype), "fourier", self._axes)
        return self._spectra[dtype]

    def _convolve(self, canvas: Array, adjoint: bool) -> Array:
        if np.iscomplexobj(self.psf):
            canvas = canvas.astype(np.result_type(canvas, np.complex64))
        spectrum, factor = transform(canvas, "fourier", self._axes), self._spectrum(canvas.dtype)
        spectrum *= factor.conj() if adjoint else factor
        return invert(spectrum, "fourier", self._axes, canvas.shape, not np.iscomplexobj(canvas))

    def _extend(self, image: Array, mirror: bool) -> Array:
        widths = [(w.start, n - w.stop) for w, n in zip(self._window, self._canvas, strict=True)]
        return np.pad(image, widths, "symmetric") if mirror else np.pad(image, widths)

    def apply(self, image: Array) -> Array:
        if self.periodic:
            return self._convolve(image, False)
        return self._convolve(self._extend(image, self.boundary != "zero"), False)[self._window].copy()

    def apply_adjoint(self, data: Array) -> Array:
        if self.periodic:
            return self._convolve(data, True)
        canvas = self._convolve(self._extend(data, False), True)
        for axis in () if self.boundary == "zero" else self._axes:
            n, window, lines = self.dims[axis], self._window[axis], canvas.swapaxes(axis, 0)
            for outside in (*range(window.start), *range(window.stop, len(lines))):
                folded = (outside - window.start) % (2 * n)
                lines[window.start + min(folded, 2 * n - 1 - folded)] += lines[outside]
                lines[outside] = 0
        return canvas[self._window].copy()

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        if weights is not None or np.iscomplexobj(self.psf):
            return None
        if self.periodic:
            transfer = self._spectrum(dtype)
            return Gram("fourier", transfer.real**2 + transfer.imag**2, transfer)
        odd = np.pad(self.psf, [(0, 1 - k % 2) for k in self.psf.shape])
        if self.boundary == "zero" or any((odd != np.flip(odd, axis)).any() for axis in range(odd.ndim)):
            return None
        doubled = self._wrapped([2 * n for n in self.dims], real_dtype(dtype))
        spectrum = transform(doubled, "fourier", self._axes)[tuple(map(slice, self.dims))]
        return Gram("cosine", spectrum.real**2)

    def scene(self) -> Scene | None:
        if self.boundary != "unknown":
            return None
        canvas, window = self._widened(_SCENE_MARGIN)
        return Scene(Blur(canvas, self.psf, "periodic", channel_axis=self.channel_axis), window)
