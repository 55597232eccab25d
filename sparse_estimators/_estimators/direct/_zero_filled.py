"""The adjoint as a reconstruction."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..._arrays import Array
from ...operators import NonUniformFFT
from ...operators._fourier._coils import CoilOperator
from .._base import Observation
from ._direct_method import _DirectMethod


@dataclass(eq=False, repr=False, kw_only=True)
class ZeroFilled(_DirectMethod):
    """The adjoint ``A^H f``, with zeros for what is not measured: for MRI, the inverse FFT.

    With a `NonUniformFFT` it is gridding: each sample is first weighted by the area of k-space that it stands for.

    Parameters
    ----------
    normalize : bool
        With coil maps, divide by the sum of their squares. Only maps that are not of unit norm need it.
    {shared}
    """

    normalize: bool = False

    _parameter_constraints: ClassVar[dict[str, Any]] = _DirectMethod._parameter_constraints | {"normalize": ["boolean"]}

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        operator = sample.operator
        if isinstance(operator, NonUniformFFT):
            data = data * operator._areas(counted)
        image = operator.apply_adjoint(data)
        return operator._normalized(image) if self.normalize and isinstance(operator, CoilOperator) else image
