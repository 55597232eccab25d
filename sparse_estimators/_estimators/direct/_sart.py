"""The simultaneous algebraic reconstruction technique."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from ..._arrays import Array
from ..._sklearn import Interval
from ...operators._projectors._projector import Projector
from .._base import Observation
from .._scaling import check_bounds
from ._direct_method import _DirectMethod


@dataclass(eq=False, repr=False, kw_only=True)
class SART(_DirectMethod):
    """The simultaneous algebraic reconstruction technique, for an operator whose entries are not negative.

    Each step adds the back-projected residual, divided by the operator's row and column sums. The projectors
    take one step a view, in an order that keeps consecutive views far apart; other operators one step a sweep.

    Parameters
    ----------
    max_iter : int
        Sweeps over the data. With noise, more is not always better.
    relaxation : float
        The step's length, between 0 and 2.
    {shared}
    """

    max_iter: int = 20
    relaxation: float = 1.0

    _parameter_constraints: ClassVar[dict[str, Any]] = _DirectMethod._parameter_constraints | {
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "relaxation": [Interval(Real, 0, 2, closed="neither")],
    }

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        operator, real = sample.operator, data.real.dtype
        image = np.zeros(operator.dims, data.dtype) if sample.x0 is None else sample.x0.astype(data.dtype)
        bounds, window = check_bounds(self.bounds, operator.dims, real), (slice(None),) * image.ndim
        if isinstance(operator, Projector) and (scene := operator.scene_for(data, counted)):
            operator, window = scene.operator, scene.window
            margins = [(part.start, part.start) for part in window]
            image = np.pad(image, margins)
            if bounds is not None:
                low, high = bounds
                bounds = (
                    np.pad(low, margins, constant_values=low.min()) if low.ndim else low,
                    np.pad(high, margins, constant_values=high.max()) if high.ndim else high,
                )
        rows = operator.apply(np.ones(operator.dims, real))
        if np.iscomplexobj(rows) or rows.min() < -1e-4 * rows.max() or not rows.max() > 0:
            raise ValueError("SART needs an operator whose entries are real and not negative, such as Radon.")
        trust = (
            np.ones(data.shape, real)
            if sample.weights is None
            else (sample.weights / sample.weights.max()).astype(real)
        )
        shares = self.relaxation * trust * _inverse(rows)
        parts: list[tuple[Any, slice]] = [(operator, slice(None))]
        if isinstance(operator, Projector):
            order = np.argsort(operator.angles)[np.argsort(np.arange(len(data)) * (5**0.5 - 1) / 2 % 1)]
            parts = [(operator._replace(angles=operator.angles[[view]]), slice(view, view + 1)) for view in order]
        for _ in range(self.max_iter):
            for part, where in parts:
                change = part.apply_adjoint(shares[where] * (data[where] - part.apply(image)))
                image = image + change * _inverse(part.apply_adjoint(np.ones(part.dimsd, real)))
                image = image if bounds is None else np.clip(image.real, *bounds)
        return image[window]


def _inverse(sums: Array) -> Array:
    return np.divide(1, sums, out=np.zeros_like(sums), where=sums > 1e-3 * sums.max())
