"""What a penalty is."""

from typing import ClassVar, Self

import numpy as np
import numpy.typing as npt
from sklearn.base import BaseEstimator, clone

from .._arrays import Array, as_float, check_positive
from ..persistence import _Versioned
from ._shrink import shrink_factors


class Penalty(_Versioned, BaseEstimator):
    """A function of a coefficient's magnitude that is zero at zero and does not fall.

    A subclass stores its parameters as a scikit-learn estimator does, and writes `value` and `prox`. Solvers call
    both with arrays of magnitudes, in the image's own units. A convex penalty sets ``convex = True``, and is then
    solved to its minimum instead of by continuation.
    """

    convex: ClassVar[bool] = False

    def value(self, x: npt.ArrayLike) -> Array:
        """The penalty of each entry of `x`."""
        raise NotImplementedError(f"{type(self).__name__} must define value(x).")

    def prox(self, x: npt.ArrayLike, weight: float) -> Array:
        """For each entry, the ``z`` that minimises ``|z - x|^2 / 2 + weight * value(z)``."""
        raise NotImplementedError(f"{type(self).__name__} must define prox(x, weight).")

    def __call__(self, x: npt.ArrayLike) -> float:
        """The sum of `value`."""
        return float(np.sum(self.value(x), dtype=np.float64))

    def _slope(self, sizes: Array) -> Array:
        """The derivative from the right."""
        sizes = sizes.astype(np.float64)
        step = 1e-7 * (sizes + 1e-3)
        return (self.value(sizes + step) - self.value(sizes)) / step

    def _resolved(self, length: float) -> Self:
        """A copy with every "auto" parameter set, for coefficients whose large values are about `length`."""
        return self

    def _in_units(self, unit: float) -> tuple["Penalty", float]:
        """A penalty ``q`` and a factor with ``value(unit * x) = factor * q.value(x)``."""
        factor = float(self.value(np.array([unit]))[0]) or 1.0
        return _Rescaled(self, unit, factor), factor

    def _kernel(self) -> tuple[int, float, float] | None:
        """The rule and the parameters of `shrink_factors`, if it knows this penalty."""
        return None

    def _is_convex(self) -> bool:
        return self.convex

    def _power_at_zero(self) -> float:
        """The power with which it leaves zero. Below 1, the prox jumps there however small the step."""
        near, nearer = np.maximum(self.value(np.array([1e-6, 1e-8])), 1e-30)
        return round(float(np.log10(near / nearer)) / 2, 2) if near > 1e-30 else 2.0


class _Rescaled(Penalty):
    def __init__(self, penalty: Penalty, unit: float, factor: float):
        self.penalty, self.unit, self.factor = penalty, unit, factor

    def value(self, x: npt.ArrayLike) -> Array:
        return self.penalty.value(np.asarray(x) * self.unit) / self.factor

    def prox(self, x: npt.ArrayLike, weight: float) -> Array:
        return self.penalty.prox(np.asarray(x) * self.unit, weight * self.unit**2 / self.factor) / self.unit

    def _is_convex(self) -> bool:
        return self.penalty._is_convex()


class CompiledPenalty(Penalty):
    """A penalty whose prox is one of `shrink_factors`, and which keeps its form when the units change."""

    _lengths: ClassVar[dict[str, int]] = {}  # For each parameter with a unit, the power of length that it has.
    _knee_share: ClassVar[float] = 1  # The share of a large coefficient's size at which "auto" puts the knee.
    _degree: float = 1  # The power of length that the value has.

    def _value(self, sizes: Array) -> Array:
        raise NotImplementedError

    def _rule(self) -> tuple[int, float, float]:
        raise NotImplementedError

    def _number(self, name: str) -> float:
        """A parameter's checked value. Outside an estimator, "auto" is the value for data in [0, 1]."""
        value = getattr(self, name)
        if isinstance(value, str) and value == "auto":
            return 1.0
        return check_positive(value, name, zero=name == "beta")

    def _is_plain(self) -> bool:
        """False for a user's subclass that has a value or a prox of its own."""
        return type(self).prox is CompiledPenalty.prox and type(self).value is CompiledPenalty.value

    def value(self, x: npt.ArrayLike) -> Array:
        """The penalty of each entry of `x`."""
        return self._value(np.abs(as_float(x)))

    def prox(self, x: npt.ArrayLike, weight: float) -> Array:
        """For each entry, the ``z`` that minimises ``|z - x|^2 / 2 + weight * value(z)``; signs and phases stay."""
        values = as_float(x)
        sizes = np.abs(values).ravel()
        rule, a, b = self._rule()
        factors = np.empty_like(sizes)
        shrink_factors(rule, check_positive(weight, "weight", zero=True), a, b, sizes, factors)
        return values * factors.reshape(values.shape)

    def _kernel(self) -> tuple[int, float, float] | None:
        return self._rule() if self._is_plain() else None

    def _resolved(self, length: float) -> Self:
        self._rule()
        auto = {
            name: (self._knee_share * length) ** power
            for name, power in self._lengths.items()
            if getattr(self, name) == "auto"
        }
        return clone(self).set_params(**auto) if auto else self

    def _in_units(self, unit: float) -> tuple[Penalty, float]:
        if not self._is_plain():
            return super()._in_units(unit)
        scaled = {name: self._number(name) / unit**power for name, power in self._lengths.items()}
        return type(self)(**(vars(self) | scaled)), unit**self._degree
