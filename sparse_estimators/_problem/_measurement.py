"""The forward operator ``A`` as solvers see it: of unit size, on images laid out as ``(channel, *space)``.

Solvers need the normal operator ``N = A^H diag(weights) A``, and get the most that is known of it:

- `Measurement.gram`: ``N = T^H diag(values) T`` exactly, with ``T`` the identity, the FFT or the DCT;
- `Measurement.convolution`: the product ``N u`` by FFTs, without ``A``;
- `Measurement.spectrum`: the eigenvalues of a circulant matrix near ``N``, which always exist.

``A`` is divided by `Measurement.gain`, so that the largest of those eigenvalues is about 1.
"""

from functools import cached_property

import numpy as np

from .._arrays import Array, Shape, real_dtype
from .._transforms import restrict_to_real, transform
from ..operators._base import Gram, ImageOperator
from ..operators._convolution import ConvolutionProduct
from ..operators._foreign import Foreign, check_adjoint, probe_gram
from ..operators._verification import verified

_UNIT_GAIN = 1e-5  # A largest eigenvalue this near to 1 counts as 1, which saves a pass over the data in each product.
_ATYPICAL = (
    2  # If the middle pixel's response misses the mean eigenvalue by this factor, the spectrum is taken as flat.
)


def channels_first(image: Array, channel_axis: int | None) -> Array:
    """A view of a user's image in the solvers' layout."""
    return image[None] if channel_axis is None else np.moveaxis(image, channel_axis, 0)


def channels_back(image: Array, channel_axis: int | None) -> Array:
    """The inverse of `channels_first`."""
    return image[0] if channel_axis is None else np.moveaxis(image, 0, channel_axis)


def circulant_spectrum(response: Array) -> Array:
    """The spectrum of the convolution that is nearest to an operator, from its response to `middle_impulse`."""
    axes = tuple(range(1, response.ndim))
    for axis in axes:  # A triangular window keeps a non-negative spectrum non-negative.
        n = response.shape[axis]
        window = 1 - np.abs(np.arange(n) - n // 2) / (n // 2 + 1)
        response = response * window.reshape(-1, *[1] * (response.ndim - 1 - axis)).astype(response.real.dtype)
    return np.abs(transform(np.fft.ifftshift(response, axes), "fourier", axes).real)


def middle_impulse(shape: Shape, dtype: np.dtype) -> Array:
    """Ones at the middle pixel of each channel."""
    impulse = np.zeros(shape, dtype)
    np.moveaxis(impulse, 0, -1)[tuple(n // 2 for n in shape[1:])] = 1
    return impulse


class Measurement:
    """`operator` divided by `gain`, on images of `shape` and `dtype`. Data keep the operator's own layout."""

    _weighted: tuple[Array, ConvolutionProduct | None] | None = None

    def __init__(self, operator: ImageOperator, dtype: np.dtype, channel_axis: int | None):
        operator = verified(operator)
        self.operator, self.dtype, self.channel_axis = operator, dtype, channel_axis
        self.shape: Shape = channels_first(np.broadcast_to(0, operator.dims), channel_axis).shape
        self.axes = tuple(range(1, len(self.shape)))
        if isinstance(operator, Foreign):
            check_adjoint(operator, dtype)
        self.support = None if operator.support is None else channels_first(operator.support, channel_axis)
        self.gain = 1.0
        gram = self._find_gram(None)
        self._convolution = None if gram else self._find_convolution(None)
        values = gram.values if gram else self._nearest_spectrum()
        peak = float(values.max()) if operator.tight_norm is None else operator.tight_norm**2
        if not peak > 0:
            raise ValueError("The operator maps every image to zero.")
        self.gain = 1.0 if abs(peak - 1) < _UNIT_GAIN else peak**0.5
        if self._convolution:
            self._convolution.divide(self.gain**2)
        self._unweighted = gram and self._normalised(gram)
        self._values = values / self.gain**2 if gram is None else None
        self.periodic = operator.periodic or (gram is not None and gram.basis == "fourier")
        self.mean_eigenvalue = (
            float(values.mean()) / self.gain**2
        )  # The mean eigenvalue of A^H A; the largest is about 1.

    def apply(self, image: Array) -> Array:
        """``A u``."""
        data = self.operator.apply(np.ascontiguousarray(channels_back(image, self.channel_axis)))
        if self.gain != 1:
            data *= 1 / self.gain
        return data

    def adjoint(self, data: Array) -> Array:
        """``A^H f``, or its real part for a real image."""
        image = channels_first(self.operator.apply_adjoint(data), self.channel_axis)
        image = np.ascontiguousarray(image if self.dtype.kind == "c" else image.real, self.dtype)
        if self.gain != 1:
            image *= 1 / self.gain
        return image

    def gram(self, weights: Array | None = None) -> Gram | None:
        """``A^H diag(weights) A``, if it is diagonal in some basis."""
        if weights is None or self._unweighted is None:
            return self._unweighted
        gram = self._find_gram(weights)
        return gram and self._normalised(gram)

    def convolution(self, weights: Array | None = None) -> ConvolutionProduct | None:
        """The product with ``A^H diag(weights) A``, if that is a convolution. The last one asked for is kept."""
        if weights is None or self._convolution is None:
            return self._convolution
        if self._weighted is None or self._weighted[0] is not weights:
            self._weighted = weights, self._find_convolution(weights)
        return self._weighted[1]

    @cached_property
    def spectrum(self) -> Array:
        """The Fourier diagonal that comes nearest to ``A^H A``, for preconditioning."""
        gram = self._unweighted
        if gram is None or gram.basis == "cosine":
            return self._nearest_spectrum() if self._values is None else self._values
        return gram.values if gram.basis == "fourier" else np.asarray(gram.values.mean())

    def _nearest_spectrum(self) -> Array:
        if self._convolution:
            values = self._convolution.circulant()[None] * self._convolution.sensitivity().mean()
            return values if self.dtype.kind == "c" else restrict_to_real(values, self.axes)
        spectrum = circulant_spectrum(self.adjoint(self.apply(middle_impulse(self.shape, self.dtype))))
        # The middle pixel may be unlike the others, or not measured at all: a random image gives the true mean.
        signs = np.random.default_rng(0).choice(np.array([-1, 1], self.dtype), self.shape)
        mean = float(np.sum(np.abs(self.apply(signs)).astype(np.float64) ** 2)) / signs.size
        return spectrum if mean / _ATYPICAL < spectrum.mean() < _ATYPICAL * mean else np.full_like(spectrum, mean)

    def _find_convolution(self, weights: Array | None) -> ConvolutionProduct | None:
        if self.operator.channel_axis != self.channel_axis:
            return None
        if (declared := self.operator.convolution(weights, self.dtype)) is None:
            return None
        product = ConvolutionProduct(declared, self.shape, self.dtype, self.channel_axis)
        product.divide(self.gain**2)
        return product

    def _find_gram(self, weights: Array | None) -> Gram | None:
        operator = self.operator
        gram = operator.gram(weights, self.dtype)
        other_axes = gram and gram.basis != "pixel" and operator.channel_axis != self.channel_axis
        if (gram is None and isinstance(operator, Foreign)) or other_axes:
            axes = [axis for axis in range(len(operator.dims)) if axis != self.channel_axis]
            gram = probe_gram(operator, weights, self.dtype, axes)
        if gram is None:
            return None
        values = channels_first(gram.values, self.channel_axis) if gram.values.ndim else gram.values
        if gram.basis == "pixel" and values.min() == values.max():
            values = np.asarray(values.max())
        transfer = None if gram.transfer is None else channels_first(gram.transfer, self.channel_axis)
        return Gram(gram.basis, values, transfer)

    def _normalised(self, gram: Gram) -> Gram:
        if self.gain != 1:
            transfer = None if gram.transfer is None else gram.transfer / self.gain
            gram = Gram(gram.basis, gram.values / self.gain**2, transfer)
        return Gram(gram.basis, np.asarray(gram.values, real_dtype(self.dtype)), gram.transfer)
