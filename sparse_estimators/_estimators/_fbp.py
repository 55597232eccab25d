"""Filtered back-projection as an estimator."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._arrays import Array
from .._sklearn import StrOptions
from ..operators._projectors._back_projection import FILTERS
from ..operators._projectors._projector import Projector
from ._base import Observation
from ._direct_method import _DirectMethod


@dataclass(eq=False, repr=False, kw_only=True)
class FBP(_DirectMethod):
    """Filtered back-projection, for `Radon` and `FanBeam`. Missing rays are interpolated along the detector.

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
            raise ValueError("FBP needs a Radon or a FanBeam as its operator. SART takes any non-negative operator.")
        if counted is not None:
            axis = -1 if operator.channel_axis is None else -2
            lines, known = np.moveaxis(data, axis, -1), np.moveaxis(counted, axis, -1)
            for index in np.ndindex(lines.shape[:-1]):
                if not (there := np.flatnonzero(known[index])).size:
                    raise ValueError("weights leave a whole view empty. For FBP, leave its angle out of the operator.")
                lines[index] = np.interp(np.arange(lines.shape[-1]), there, lines[index][there])
        return operator._filtered_back_projection(data, self.filter)
