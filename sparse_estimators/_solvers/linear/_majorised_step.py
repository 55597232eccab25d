"""The linear step for an operator that is nearly a projection."""

from ..._arrays import Array
from ..._problem._measurement import Measurement
from ._diagonal_step import DiagonalStep
from ._tridiagonal_step import TridiagonalStep


class MajorisedStep:
    """See `linear_step`. ``A^H A`` is replaced by the identity, which is no smaller, and `denoise` solves that system.

    The difference is a proximal term, so ADMM still converges; with one product each way, and no inner iteration.
    """

    def __init__(self, measurement: Measurement, denoise: DiagonalStep | TridiagonalStep, image: Array):
        self._measurement, self._denoise, self._image = measurement, denoise, image
        self._predicted = measurement.apply(image)

    def aim(self, target: Array) -> None:
        """Set the data that the next steps fit."""
        self._target = target

    def solve(self, rhs: Array, mu: float, c: float) -> Array:
        """The new image. `rhs` is overwritten."""
        self._denoise.aim(self._image + self._measurement.adjoint(self._target - self._predicted))
        self._image = self._denoise.solve(rhs, mu, c)
        self._predicted = self._measurement.apply(self._image)
        return self._image

    def predicted(self) -> Array:
        """``A u`` for the last image."""
        return self._predicted
