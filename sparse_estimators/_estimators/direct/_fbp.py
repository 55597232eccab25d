"""Filtered back-projection as an estimator."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..._arrays import Array
from ..._sklearn import StrOptions
from ...operators._projectors._back_projection import FILTERS
from ...operators._projectors._projector import Projector
from .._base import Observation
from ._direct_method import _DirectMethod


@dataclass(eq=False, repr=False, kw_only=True)
class FBP(_DirectMethod):
    """Filtered back-projection, for `Radon` and `FanBeam`; for `ConeBeam`, the method of Feldkamp, Davis and Kress.

    Missing rays are interpolated along the detector, and views that do not end in air are continued beyond it.

    Parameters
    ----------
    filter : {"ramp", "shepp-logan", "cosine", "hamming", "hann"}
    {shared}
    """

    filter: str = "ramp"

    _parameter_constraints: ClassVar[dict[str, Any]] = _DirectMethod._parameter_constraints | {
        "filter": [StrOptions(set(FILTERS))]
    }

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        operator = sample.operator
        if not isinstance(operator, Projector):
            raise ValueError("FBP needs a Radon, a FanBeam or a ConeBeam. SART takes any non-negative operator.")
        if counted is not None and not counted.any(axis=-1 if operator.channel_axis is None else -2).all():
            raise ValueError(
                "weights leave a whole view empty, or a whole row of one. For FBP, leave its angle out of the operator."
            )
        return operator._filtered_back_projection(operator._filled(data, counted), self.filter)
