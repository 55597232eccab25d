"""The adjoint as a reconstruction."""

from dataclasses import dataclass

from .._arrays import Array
from ._base import Observation
from ._direct_method import _DirectMethod


@dataclass(eq=False, repr=False, kw_only=True)
class ZeroFilled(_DirectMethod):
    """The adjoint ``A^H f``, with zeros for what is not measured: for MRI, the inverse FFT.

    Parameters
    ----------
    {shared}
    """

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        return sample.operator.apply_adjoint(data)
