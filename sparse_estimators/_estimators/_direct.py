"""The classical methods, which have no regularizer."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._arrays import Array
from .._sklearn import Interval, StrOptions
from ..operators._projectors._back_projection import FILTERS
from ..operators._projectors._projector import Projector
from ._base import COMMON_PARAMETERS, Observation, Reconstructor
from ._scaling import check_bounds, check_measurements


@dataclass(eq=False, repr=False, kw_only=True)
class _DirectMethod(Reconstructor):
    bounds: tuple[Any, Any] | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = Reconstructor._parameter_constraints | {
        "bounds": [tuple, list, np.ndarray, None]
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)
        shared = (
            f"{COMMON_PARAMETERS}\n    bounds : (low, high), optional\n        The result is real and clipped to them."
        )
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace("{shared}", shared)

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        raise NotImplementedError

    def _clip(self, image: Array) -> Array:
        bounds = check_bounds(self.bounds, image.shape, image.dtype)
        return image if bounds is None else np.clip(image.real, *bounds)

    def _reconstruct(self, samples: list[Observation]) -> list[Array]:
        return [self._clip(self._image(s, *check_measurements(s.operator, s.data, s.weights))) for s in samples]

    def _fit(self, samples: list[Observation]) -> tuple[list[Array], dict[str, Any]]:
        return self._reconstruct(samples), {"n_iter_": getattr(self, "max_iter", 1)}


@dataclass(eq=False, repr=False, kw_only=True)
class ZeroFilled(_DirectMethod):
    """The adjoint ``A^H f``, with zeros for what is not measured: for MRI, the inverse FFT.

    Parameters
    ----------
    {shared}
    """

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        return sample.operator.apply_adjoint(data)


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


@dataclass(eq=False, repr=False, kw_only=True)
class SART(_DirectMethod):
    """The simultaneous algebraic reconstruction technique, for an operator whose entries are not negative.

    Each step adds the back-projected residual, divided by the operator's row and column sums. `Radon` and `FanBeam`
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
            parts = [(operator._view(view), slice(view, view + 1)) for view in order]
        image = np.zeros(operator.dims, data.dtype) if sample.x0 is None else sample.x0.astype(data.dtype)
        bounds = check_bounds(self.bounds, operator.dims, real)
        for _ in range(self.max_iter):
            for part, where in parts:
                change = part.apply_adjoint(shares[where] * (data[where] - part.apply(image)))
                image = image + change * _inverse(part.apply_adjoint(np.ones(part.dimsd, real)))
                image = image if bounds is None else np.clip(image.real, *bounds)
        return image


def _inverse(sums: Array) -> Array:
    return np.divide(1, sums, out=np.zeros_like(sums), where=sums > 1e-3 * sums.max())
