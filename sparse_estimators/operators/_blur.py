"""Convolution with a point-spread function."""

import warnings
from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
from scipy.fft import next_fast_len

from .._arrays import Array, Shape, as_finite, check_choice, check_shape, find_channel_axis, real_dtype
from .._transforms import invert, transform
from ._base import Gram, ImageOperator, Scene
from ._psf_faults import faults

_SCENE_MARGIN = 6  # Pixels that no measurement sees, so that a frame's filters do not join opposite borders.
_CORE_ENERGY = 0.97  # The share of a squared 3-D kernel within which opposite borders see different surroundings.


class Blur(ImageOperator):
    """True convolution with `psf`, centred at ``psf.shape // 2``; the output has the input's shape.

    Parameters
    ----------
    shape : tuple of int
        The image's shape. It has one to three spatial axes, and perhaps one for colour.
    psf : array
        With the image's spatial axes; for one PSF a channel, with its `channel_axis` too. It is used as given, with a
        warning if it looks like raw counts, stands on a background or is off centre. `preprocessing.prepare_psf`
        mends those.
    boundary : {"unknown", "periodic", "reflect", "zero"}
        What lies beyond the frame. "unknown" applies as "reflect", but estimators solve for that part of the
        scene too and then crop it, which is right for real photographs.
    channel_axis : int or "auto"
        The colour axis, where it is not a last axis of length 3 or 4, or where a 3-D `psf` holds one 2-D PSF a channel.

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
        self._build(check_shape(shape), psf, boundary, channel_axis)
        if channel_axis == "auto" and self.channel_axis is None and find_channel_axis(self.dims, "auto"):
            if self.psf.shape[-1] == self.dims[-1]:
                warnings.warn(
                    f"The psf of shape {self.psf.shape} blurs along the image's last axis too. If that is colour and "
                    "each channel has its own PSF, say channel_axis=-1; for a volume, say channel_axis=None.",
                    stacklevel=2,
                )
        elif not np.iscomplexobj(self.psf):
            grey = self._kernel if self.channel_axis is None else self._kernel.mean(axis=self.channel_axis)
            if found := list(faults(grey.astype(np.float64))):
                warnings.warn(
                    f"The psf {'; and '.join(found)}. Blur uses it as it is: "
                    "sparse_estimators.preprocessing.prepare_psf(psf) corrects that.",
                    stacklevel=2,
                )

    def _build(self, dims: Shape, psf: npt.ArrayLike, boundary: str, channel_axis: int | str | None) -> None:
        self.psf = as_finite(psf, "psf").copy()
        self.boundary = check_choice(boundary, "boundary", ["unknown", "periodic", "reflect", "zero"])
        if self.psf.ndim < len(dims) or len(dims) == 4 or channel_axis != "auto":
            self.channel_axis = find_channel_axis(dims, channel_axis)
        axis, n_spatial = self.channel_axis, len(dims) - (self.channel_axis is not None)
        per_channel = axis is not None and self.psf.ndim == len(dims) and self.psf.shape[axis] == dims[axis]
        if self.psf.ndim != n_spatial + per_channel or not 1 <= n_spatial <= 3:
            raise ValueError(
                f"A psf of shape {self.psf.shape} does not fit an image of shape {dims}: it needs one axis for "
                "each of the one to three spatial axes. Name a colour axis with channel_axis."
            )
        if not self.psf.any():
            raise ValueError("psf is zero everywhere.")
        self.periodic = boundary == "periodic"
        # A microscope counts photons and misses a cone of frequencies, which only the image's sign can fill.
        self.nonnegative = n_spatial == 3 and not np.iscomplexobj(self.psf) and bool(self.psf.min() >= 0)
        super().__init__(dims, dims, np.result_type(self.psf, np.float64))
        self._kernel = self.psf if axis is None or per_channel else np.expand_dims(self.psf, axis)
        self._spectra: dict[np.dtype, Array] = {}
        self._canvas, self._window = self._widened([k - 1 for k in self._kernel.shape])

    def _widened(self, margins: Sequence[int]) -> tuple[Shape, tuple[slice, ...]]:
        """A shape with a fast FFT that is wider by at least `margins`, and the image's place in it."""
        canvas, window = list(self.dims), [slice(0, n) for n in self.dims]
        for axis in () if self.periodic else self._axes:
            n, k = self.dims[axis], self._kernel.shape[axis]
            canvas[axis] = next_fast_len(n + margins[axis], real=True)
            lead = (canvas[axis] - n - k + 1) // 2 + (k - 1) // 2
            window[axis] = slice(lead, lead + n)
        return tuple(canvas), tuple(window)

    def _wrapped(self, shape: Sequence[int], dtype: np.dtype) -> Array:
        """The PSF on a periodic grid, with its centre at the origin."""
        sizes = [n if axis in self._axes else self._kernel.shape[axis] for axis, n in enumerate(shape)]
        grid = np.zeros(sizes, dtype)
        index = [(np.arange(k) - k // 2) % n for k, n in zip(self._kernel.shape, sizes, strict=True)]
        if self.channel_axis is not None:
            index[self.channel_axis] = np.arange(sizes[self.channel_axis])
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
        odd = np.pad(
            self._kernel, [(0, (axis in self._axes) * (1 - k % 2)) for axis, k in enumerate(self._kernel.shape)]
        )
        if self.boundary == "zero" or any((odd != np.flip(odd, axis)).any() for axis in self._axes):
            return None
        doubled = self._wrapped([2 * n for n in self.dims], real_dtype(dtype))
        spectrum = transform(doubled, "fourier", self._axes)[tuple(map(slice, self.dims))]
        return Gram("cosine", spectrum.real**2)

    def scene(self) -> Scene | None:
        if self.boundary != "unknown":
            return None
        canvas, window = self._widened([self._scene_margin(axis) for axis in range(len(self.dims))])
        return Scene(periodic_blur(canvas, self.psf, self.channel_axis), window)

    def _scene_margin(self, axis: int) -> int:
        """How many pixels of the periodic scene lie between the frame's opposite borders.

        Each border sees half of a full margin. A microscope's PSF is as large as the stack, and full margins would
        multiply the voxels by eight or more. In a volume the borders therefore share the surroundings that they see
        only through the PSF's faint tail. The margin still exceeds the PSF's reach, so the frame never wraps around.
        """
        k = self._kernel.shape[axis]
        if len(self._axes) < 3:
            return k - 1 + _SCENE_MARGIN
        profile = np.moveaxis(np.abs(self._kernel) ** 2, axis, 0).reshape(k, -1).sum(axis=1)
        energy = np.bincount(np.abs(np.arange(k) - k // 2), profile).cumsum()
        core = int(np.searchsorted(energy, _CORE_ENERGY * energy[-1]))
        return max(k // 2, min(2 * core, k - 1) + _SCENE_MARGIN)


def periodic_blur(shape: Shape, psf: Array, channel_axis: int | None = None) -> Blur:
    """A periodic `Blur` for the package's own use, which does not examine the PSF and warns of nothing."""
    blur = object.__new__(Blur)
    blur._build(shape, psf, "periodic", channel_axis)
    return blur
