"""The adjoint as a reconstruction."""

from dataclasses import dataclass

from .._arrays import Array
from ..operators import NonUniformFFT
from ._base import Observation
from ._direct_method import _DirectMethod


@dataclass(eq=False, repr=False, kw_only=True)
class ZeroFilled(_DirectMethod):
    """The adjoint ``A^H f``, with zeros for what is not measured: for MRI, the inverse FFT.

    With a `NonUniformFFT` it is gridding: each sample is first weighted by the area of k-space that it stands for.

    Parameters
    ----------
    {shared}
    """

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        operator = sample.operator
        if isinstance(operator, NonUniformFFT):
            data = data * operator._areas(counted)
        return operator.apply_adjoint(data)
