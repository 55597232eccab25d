"""The linear step for an operator that is nearly a projection: linearised ADMM (Zhang, Burger and Osher, 2011).

With ``|A| <= 1``, adding ``mu/2 <u - u0, (I - A^H A)(u - u0)>`` about the last image ``u0`` turns the system into

    (mu I + W^H W + c I) u = mu (u0 + A^H (t - A u0)) + r

which is the linear step of denoising. The added term vanishes at a fixed point, so the solution is the same.
"""

from ..._arrays import Array
from ..._problem._measurement import Measurement
from ._diagonal_step import DiagonalStep
from ._tridiagonal_step import TridiagonalStep


class MajorisedStep:
    """See `linear_step`. `denoise` solves the system above; a step costs one product with ``A`` each way."""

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
