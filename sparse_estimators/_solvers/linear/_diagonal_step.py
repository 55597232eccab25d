"""The linear step where an FFT or a DCT makes it a division.

If a transform ``T`` turns ``A^H A`` and ``W^H W`` into the diagonals ``a`` and ``w``, then::

    u = T^-1 [(mu T A^H t + T r) / (mu a + w + c)]

Wang, Yang, Yin and Zhang (2008), A new alternating minimization algorithm for total variation image reconstruction.
"""

import numpy as np

from ..._arrays import Array, real_dtype
from ..._compile import kernel
from ..._problem._measurement import Measurement, channels_first
from ..._reductions import flat_real
from ..._threads import run_ranges
from ..._transforms import Basis, invert, transform
from ...operators._base import Gram


class DiagonalStep:
    """See `linear_step`.

    With `seam`, ``W`` is the reflecting gradient and `analysis_values` are those of the periodic one. The differences
    across the seam are then held near their last values: a proximal term, which leaves the fixed points as they are.
    """

    def __init__(
        self,
        measurement: Measurement,
        weights: Array | None,
        gram: Gram,
        basis: Basis,
        analysis_values: Array,
        image: Array,
        seam: bool = False,
    ):
        self._measurement, self._weights, self.gram, self._basis = measurement, weights, gram, basis
        self._image, self._seam, self._real = image, seam, not np.iscomplexobj(image)
        shape = list(image.shape)
        if basis == "fourier" and self._real:
            shape[-1] = shape[-1] // 2 + 1
        shape[0] = max(len(np.atleast_1d(gram.values)), len(np.atleast_1d(analysis_values)))
        self._diagonals = [
            np.require(
                values if values.shape == tuple(shape) else np.broadcast_to(values, shape),
                real_dtype(image.dtype),
                ["C", "W"],
            ).reshape(shape[0], -1)
            for values in (gram.values, analysis_values)
        ]
        self._keep_spectrum = False
        self._spectrum: Array | None = None

    def aim(self, target: Array) -> None:
        """Set the data that the next steps fit."""
        measurement, transfer = self._measurement, self.gram.transfer
        if transfer is not None and self._basis == "fourier":
            planes = channels_first(target if not self._real else target.real, measurement.channel_axis)
            self._target = np.ascontiguousarray(transform(planes, "fourier", measurement.axes))
            self._target *= transfer.conj()
        else:
            image = measurement.adjoint(target if self._weights is None else target * self._weights)
            self._target = transform(image, self._basis, measurement.axes, overwrite=True)

    def solve(self, rhs: Array, mu: float, c: float) -> Array:
        """The new image. `rhs` is overwritten."""
        axes = self._measurement.axes
        for axis in axes if self._seam else ():
            lines, last = rhs.swapaxes(axis, 0), self._image.swapaxes(axis, 0)
            lines[0] += last[0] - last[-1]
            lines[-1] -= last[0] - last[-1]
        spectrum = transform(rhs, self._basis, axes, overwrite=True)
        values, target = (flat_real(x).reshape(len(rhs), -1) for x in (spectrum, self._target))
        run_ranges(_divide, self._diagonals[0].shape[1], values.size, values, target, *self._diagonals, mu, c)
        if self._keep_spectrum:
            self._spectrum = spectrum * self.gram.transfer
        self._image = invert(spectrum, self._basis, axes, rhs.shape, self._real)
        return self._image

    def predicted(self) -> Array:
        """``A u`` for the last image."""
        measurement, spectrum, self._spectrum = self._measurement, self._spectrum, None
        self._keep_spectrum = self.gram.transfer is not None and measurement.channel_axis is None
        if spectrum is None:
            return measurement.apply(self._image)
        return invert(spectrum, "fourier", measurement.axes, self._image.shape, self._real)[0]


@kernel
def _divide(
    values: Array, target: Array, gram: Array, analysis: Array, mu: float, c: float, start: int, stop: int
) -> None:
    """`values` and `target` hold one or two real numbers for each diagonal entry. An entry of zero gives zero."""
    real = values.dtype.type
    zero, one, weight, shift = real(0), real(1), real(mu), real(c)
    width = values.shape[1] // gram.shape[1]
    for channel in range(len(values)):
        g, w = gram[channel % len(gram), start:stop], analysis[channel % len(gram), start:stop]
        v, t = values[channel, width * start : width * stop], target[channel, width * start : width * stop]
        if width == 1:
            for i in range(g.size):
                total = weight * g[i] + w[i] + shift
                v[i] = (v[i] + (weight if g[i] > zero else zero) * t[i]) * (one / total if total > zero else zero)
        else:
            for i in range(g.size):
                total = weight * g[i] + w[i] + shift
                inverse, share = one / total if total > zero else zero, weight if g[i] > zero else zero
                v[2 * i] = (v[2 * i] + share * t[2 * i]) * inverse
                v[2 * i + 1] = (v[2 * i + 1] + share * t[2 * i + 1]) * inverse
