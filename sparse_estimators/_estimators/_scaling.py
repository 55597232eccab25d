"""One observation, brought from the user's units and layout to the solvers', and back."""

import warnings
from typing import Any

import numpy as np

from .._arrays import Array, as_float, complex_dtype, real_dtype
from .._problem._fidelities import Absolute, Equality, Fidelity, Huber, Poisson
from .._problem._measurement import Measurement, channels_back, channels_first
from .._problem._problem import Problem
from .._problem._regularizers import Regularizer
from .._solvers._start import first_image
from ..operators._base import ImageOperator
from ..operators._verification import verified


def check_measurements(
    operator: ImageOperator, data: Array, weights: Array | None, warn: bool = True
) -> tuple[Array, Array | None]:
    """`data` with zeros where an entry does not count, and the mask of those that do (None for all)."""
    counted = None if operator.measured is None else np.broadcast_to(operator.measured, data.shape)
    if weights is not None:
        if np.iscomplexobj(weights) or not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be real, finite and not negative.")
        counted = weights > 0 if counted is None else counted & (weights > 0)
        if not counted.any():
            raise ValueError("weights are zero for every measurement.")
    if counted is not None:
        data = np.where(counted, data, 0)
    if bad := data.size - np.count_nonzero(np.isfinite(data)):
        raise ValueError(
            f"The data hold {bad} NaN or infinite value(s). To ignore them, pass weights that are 0 there: "
            "fit(X, weights=np.isfinite(X))."
        )
    if warn:
        operator.check_data(data)
    return data, counted


def check_bounds(bounds: Any, shape: tuple[int, ...], dtype: np.dtype) -> tuple[Array, Array] | None:
    """`bounds` as two arrays of the image's precision, rounded inwards; each is a scalar or has `shape`."""
    if bounds is None:
        return None
    if len(bounds) != 2:
        raise ValueError(f"bounds must be a pair (low, high), got {len(bounds)} item(s).")
    if bounds[0] is None and bounds[1] is None:
        return None
    low, high = (
        as_float(default if b is None else b, "bounds") for b, default in zip(bounds, (-np.inf, np.inf), strict=True)
    )
    try:
        low, high = (np.broadcast_to(b, shape) if b.ndim else b for b in (low, high))
    except ValueError:
        raise ValueError(
            f"bounds of shapes {low.shape} and {high.shape} do not fit an image of shape {shape}."
        ) from None
    if np.iscomplexobj(low) or np.iscomplexobj(high) or not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise ValueError("bounds must be real and not NaN, with low <= high everywhere.")
    near_low, near_high = low.astype(real_dtype(dtype)), high.astype(real_dtype(dtype))
    near_high = np.where(near_high > high, np.nextafter(near_high, -np.inf), near_high)
    near_low = np.where(near_low < low, np.nextafter(near_low, np.inf), near_low)
    return np.asarray(np.minimum(near_low, near_high)), near_high


class ScaledObservation:
    """Data, weights and bounds in unit scale, with a first image.

    An image value of 1 stands for `unit` in the user's units, a data value of 1 for `data_unit`.
    """

    objective_factor = 1.0  # Free to choose under a constraint, where there is no data term to set the unit.

    def __init__(
        self,
        operator: ImageOperator,
        data: Array,
        weights: Array | None,
        channel_axis: int | None,
        bounds: Any,
        widen: bool,
        unit: float | None = None,
    ):
        operator = verified(operator)
        data, self.counted = check_measurements(operator, data, weights)
        self.channel_axis, self.window = channel_axis, (slice(None),) * len(operator.dims)
        self.user_bounds = check_bounds(bounds, operator.dims, data.dtype)
        if operator.dtype.kind == "c":
            data = data.astype(complex_dtype(data.dtype), copy=False)
        real = (
            self.user_bounds is not None
            or not np.iscomplexobj(data)
            or not np.iscomplexobj(operator.apply_adjoint(data))
        )
        self._margins = [(0, 0)] * len(operator.dims)
        if widen and (scene := operator.scene_for(data, self.counted)):
            operator, self.window = scene.operator, scene.window
            self._margins = [(w.start, n - w.stop) for w, n in zip(scene.window, operator.dims, strict=True)]
        self._pads_data = operator.dimsd != data.shape
        if self._pads_data or (widen and scene and self.counted is not None):
            known = np.ones(data.shape, np.float32) if self.counted is None else self.counted.astype(np.float32)
            weights = self.widened(known if weights is None else known * weights)
            data, self.counted = self.widened(data), weights > 0
            del known
        self.measurement = Measurement(operator, real_dtype(data.dtype) if real else data.dtype, channel_axis)
        if (gram := self.measurement.gram()) and gram.basis == "fourier" and gram.values.flat[0] == 0:
            warnings.warn(
                "The operator does not measure zero frequency, so the data say nothing of the image's mean. "
                "A mask has it at index n // 2: does yours need numpy.fft.fftshift?",
                stacklevel=2,
            )
        self.weights, self._mean_weight = None, 1.0
        if weights is not None:
            self._mean_weight = float(weights[self.counted].mean(dtype=np.float64))
            if weights.min() < weights.max():
                self.weights = (weights / self._mean_weight).astype(real_dtype(data.dtype))
        peak = float(np.abs(data).max()) or 1.0
        self.data = np.divide(data, peak, order="C")
        del data, weights
        self.start = first_image(self.measurement, self.data, self.weights)
        seen = channels_back(self.start, channel_axis)[self.window]
        size = float(np.abs(seen).max())
        spread = float(np.ptp(seen)) if real else size
        spread = spread if spread > 1e-5 * size else size or 1.0
        spread = spread if unit is None else unit * self.measurement.gain / peak
        self.data /= spread
        self.start /= spread
        self.data_unit = peak * spread
        self.unit = self.data_unit / self.measurement.gain
        self.bounds = self.user_bounds and (self._bound(0, np.min), self._bound(1, np.max))

    def widened(self, values: Array) -> Array:
        """An array of the user's data's shape, with zeros for the scene beyond the frame."""
        return np.pad(values, self._margins) if self._pads_data else values

    def _bound(self, side: int, loosest: Any) -> Array | float:
        bound = self.user_bounds[side]  # type: ignore[index]
        if bound.ndim == 0:
            return float(bound) / self.unit
        wide = np.pad(bound, self._margins, constant_values=loosest(bound))
        return np.ascontiguousarray(channels_first(wide / self.unit, self.channel_axis))

    @property
    def data_channel_axis(self) -> int | None:
        """The colour axis of the data, where they have the image's axes."""
        return self.channel_axis if self.data.ndim == len(self.window) else None

    def to_solver(self, image: Array, surround: Array | None = None) -> Array:
        """A user's image for the solvers. Beyond the frame it is mirrored, or taken from the scene `surround`."""
        if np.iscomplexobj(image) and self.measurement.dtype.kind != "c":
            raise ValueError("The image is complex, but this problem's image is real.")
        scene = np.pad(image, self._margins, "symmetric")
        if surround is not None:
            # A fit that an earlier release stored may hold a wider scene.
            surround = surround[
                *(slice((a - b) // 2, (a + b) // 2) for a, b in zip(surround.shape, scene.shape, strict=True))
            ]
            scene = surround.astype(np.result_type(surround, image))
            scene[self.window] = image
        return np.ascontiguousarray(channels_first(scene / self.unit, self.channel_axis), self.measurement.dtype)

    def to_scene(self, image: Array, fixed: Array | None = None, values: Array | None = None) -> Array:
        """A solver's image in the user's units and layout, with `values` at the `fixed` pixels of its `window`.

        That window lies exactly within the bounds.
        """
        scene = np.multiply(channels_back(image, self.channel_axis), self.unit, order="C")
        if (support := self.measurement.operator.support) is not None:
            scene *= support
        if fixed is not None:
            scene[self.window][fixed] = values
        if self.user_bounds:
            np.clip(scene[self.window], *self.user_bounds, out=scene[self.window])
        return scene

    def fidelity(self, name: str, constrained: bool, delta: float | None) -> Fidelity:
        """The data term of that name. `delta` is Huber's, in the user's units."""
        if constrained:
            return Equality()
        if name == "poisson" and (np.iscomplexobj(self.data) or self.data.min() < 0):
            raise ValueError("fidelity='poisson' needs counts, but the data are complex or have negative values.")
        if name == "huber":
            return Huber((delta or self.data_unit) / self.data_unit)
        return {"l2": Fidelity, "l1": Absolute, "poisson": Poisson}[name]()

    def objective_unit(self, fidelity: Fidelity) -> float:
        """What an objective value of 1 stands for in the user's units."""
        return (
            self.objective_factor
            * self._mean_weight
            * self.data_unit**fidelity.degree
            * fidelity.usual_curvature(self.data)
        )

    def problem(self, fidelity: Fidelity, regularizer: Regularizer) -> Problem:
        """The scaled problem, for a `regularizer` in the user's units."""
        scaled = regularizer.in_units(self.unit, self.objective_unit(fidelity))
        loss_weight = 1 / fidelity.usual_curvature(self.data)
        window = (slice(None), *(w for axis, w in enumerate(self.window) if axis != self.channel_axis))
        return Problem(
            self.measurement, self.data, self.weights, fidelity, loss_weight, scaled, self.bounds, self.start, window
        )
