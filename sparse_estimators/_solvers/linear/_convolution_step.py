"""The linear step where ``N = A^H w A`` is a convolution (Wajer and Pruessmann, 2001; Fessler et al., 2005).

These are the conjugate gradients of `ConjugateGradientStep`, kept among images: a step ``d`` changes the residual
``A^H w (t - A u)`` by ``-N d``, which takes only FFTs. ``A`` itself is applied when the data change, and now and then
against the drift of rounding errors.

With maps, ``N = S^H T S`` is far from any circulant matrix, since each map shifts and smears the spectrum of ``T``. The
preconditioner then inverts between the maps, as ``S^H (mu T + W^H W + c I)^-1 S`` with circulant ``T`` and ``W^H W``.
That is exact for constant maps of unit norm. Other norms are made up for by a diagonal scaling.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from ..._arrays import Array
from ..._problem._analysis import Analysis
from ..._problem._measurement import Measurement
from ..._reductions import dot
from ..._transforms import restrict_to_real
from ...operators._convolution import ConvolutionProduct, convolve_between
from ._conjugate_gradient_step import ConjugateGradientStep


class ConvolutionStep(ConjugateGradientStep):
    """See `linear_step`. `normal` multiplies by ``N``."""

    n_steps = 1
    _residual: Array | None  # Of the data, among images.
    _stale: bool  # Whether the image has moved since ``A u`` was computed.

    def __init__(
        self,
        measurement: Measurement,
        analysis: Analysis,
        weights: Array | None,
        image: Array,
        normal: ConvolutionProduct,
    ):
        super().__init__(measurement, analysis, weights, image)
        self._normal, self._spectrum = normal, normal.circulant()[None]
        if not normal.has_maps:
            if not np.iscomplexobj(image):
                self._spectrum = restrict_to_real(self._spectrum, measurement.axes)
            return
        # The coils together fill the gaps between a trajectory's lines, so the gaps are not amplified.
        self._spectrum = np.maximum(self._spectrum, self._spectrum.mean())
        sensitivity = normal.sensitivity()
        self._unseen, level = sensitivity == 0, sensitivity[sensitivity > 0].mean()
        self._directions = normal.maps / np.sqrt(np.where(self._unseen, 1, sensitivity))
        self._spectrum, self._relative = self._spectrum * level, sensitivity / level
        self._regular_spectrum = analysis.spectrum
        if analysis.spectrum.ndim and not np.iscomplexobj(image):
            kernel = scipy.fft.irfftn(analysis.spectrum, image.shape[1:], measurement.axes)
            self._regular_spectrum = scipy.fft.fftn(kernel, axes=measurement.axes).real

    def aim(self, target: Array) -> None:
        """Set the data that the next steps fit."""
        self._target, self._residual = target, None

    def predicted(self) -> Array:
        """``A u`` for the last image."""
        if self._stale:
            self._predicted, self._stale = self._measurement.apply(self._image), False
        return self._predicted

    def _preconditioner(self, mu: float, c: float) -> Callable[[Array], Array]:
        if not self._normal.has_maps:
            return super()._preconditioner(mu, c)
        inverse = self._inverse(mu * self._spectrum + self._regular_spectrum + c)[:1]
        data, regular = mu * float(self._spectrum.mean()), float(self._regular_spectrum.mean()) + c
        scale = np.sqrt((data + regular) / (data * self._relative + regular))
        unseen = self._unseen / np.float32(regular)  # There only the diagonal of W^H W + c I is inverted.

        def precondition(residual: Array) -> Array:
            return scale * convolve_between(self._directions, inverse, scale * residual) + unseen * residual

        return precondition

    def _refresh(self) -> None:
        self._residual, self._stale = None, True

    def _data_residual(self) -> Array:
        if self._residual is None:
            self._residual = self._measurement.adjoint(self._weighted(self._target - self.predicted()))
        return self._residual.copy()

    def _respond(self, direction: Array) -> tuple[float, Array]:
        product = self._normal(direction)
        return dot(direction, product), product

    def _follow(self, response: Array) -> None:
        self._residual, self._stale = self._data_residual() - response, True
