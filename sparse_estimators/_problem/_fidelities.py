"""The data terms: the loss of each measurement, and its prox."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array

_USUAL_NOISE = 0.05  # Of the largest measurement.


class Fidelity:
    """``|z - f|^2 / 2``, and the base of the others."""

    degree = 2  # The power of the data's unit that the loss has.

    def loss(self, predicted: Array, data: Array) -> Array:
        """The loss of each measurement."""
        return np.abs(predicted - data) ** 2 / 2

    def prox(self, values: Array, data: Array, step: Array | float) -> Array:
        """For each measurement, the ``z`` that minimises ``|z - values|^2 / 2 + step * loss``."""
        z = step * data
        z += values
        z *= np.reciprocal(1 + step, dtype=z.real.dtype)
        return z

    def curvature(self, data: Array, noise: float) -> float:
        """The weight of the squared loss that this one resembles, at that level of noise."""
        return 1.0

    def usual_curvature(self, data: Array) -> float:
        """`curvature` at a level of noise that is usual for these data, which sets the scale of the objective."""
        return self.curvature(data, _USUAL_NOISE * float(np.abs(data).max()) or 1.0) if self.degree < 2 else 1.0

    def outlier_pull(self) -> float:
        """The slope of the loss far from the measurement, if that is bounded; else 0."""
        return 0.0

    def validation_loss(self, predicted: Array, data: Array) -> Array:
        """The loss by which to judge a prediction of measurements that the fit did not see."""
        return self.loss(predicted, data)


@dataclass
class Censored(Fidelity):
    """The squared loss, where a `saturated` measurement means "at least this much"."""

    saturated: Array

    def loss(self, predicted: Array, data: Array) -> Array:
        return super().loss(predicted, data) * ~(self.saturated & (predicted > data))

    def prox(self, values: Array, data: Array, step: Array | float) -> Array:
        return np.where(self.saturated & (values > data), values, super().prox(values, data, step))

    def validation_loss(self, predicted: Array, data: Array) -> Array:
        return super().loss(predicted, data)


@dataclass
class Huber(Fidelity):
    """Squared up to a residual of `delta`, and linear beyond."""

    delta: float

    def loss(self, predicted: Array, data: Array) -> Array:
        size = np.abs(predicted - data)
        inner = np.minimum(size, self.delta)
        return inner * (size - inner / 2)

    def prox(self, values: Array, data: Array, step: Array | float) -> Array:
        residual = values - data
        return values - residual * (step / np.maximum(1 + step, np.abs(residual) / self.delta))

    def outlier_pull(self) -> float:
        return self.delta


class Absolute(Fidelity):
    """``|z - f|``."""

    degree = 1

    def loss(self, predicted: Array, data: Array) -> Array:
        return np.abs(predicted - data)

    def prox(self, values: Array, data: Array, step: Array | float) -> Array:
        residual = values - data
        return values - residual * (step / np.maximum(np.abs(residual), step + 1e-30))

    def curvature(self, data: Array, noise: float) -> float:
        return 1 / noise

    def outlier_pull(self) -> float:
        return 1.0


class Poisson(Fidelity):
    """``z - f - f log(z / f)``: the negative log-likelihood of the counts ``f``, less its minimum."""

    degree = 1

    def loss(self, predicted: Array, data: Array) -> Array:
        rate = np.maximum(predicted, 1e-12)
        return np.maximum(predicted, 0) - data - data * np.log(rate / np.where(data > 0, data, 1))

    def prox(self, values: Array, data: Array, step: Array | float) -> Array:
        half = (values - step) / 2
        return half + np.sqrt(half * half + step * data)

    def curvature(self, data: Array, noise: float) -> float:
        return 1 / max(float(data.sum()) / max(int(np.count_nonzero(data)), 1), 1e-6)

    def validation_loss(self, predicted: Array, data: Array) -> Array:
        return (predicted - data) ** 2  # One count where the prediction is zero would outweigh all the others.


class Equality(Fidelity):
    """The constraint ``z = f``. It adds nothing to the objective."""

    def loss(self, predicted: Array, data: Array) -> Array:
        return np.zeros(data.shape)

    def prox(self, values: Array, data: Array, step: Array | float) -> Array:
        return np.where(np.greater(step, 0), data, values)
