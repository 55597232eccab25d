"""The built-in penalties. Each is written for a magnitude ``t``."""

from typing import ClassVar

import numpy as np

from .._arrays import Array, check_positive
from . import _shrink
from ._base import CompiledPenalty


class L0(CompiledPenalty):
    """1 where ``t`` is not zero.

    Examples
    --------
    >>> L0().prox([0.5, 1.2, 1.5], 1.0)
    array([0. , 0. , 1.5])
    """

    _degree = 0

    def _value(self, sizes: Array) -> Array:
        return (sizes != 0).astype(sizes.dtype)

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.HARD, 0.0, 0.0


class L1(CompiledPenalty):
    """``t``."""

    convex = True

    def _value(self, sizes: Array) -> Array:
        return sizes

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.SOFT, 0.0, 1.0


class SquaredL2(CompiledPenalty):
    """``t^2 / 2``."""

    convex = True
    _degree = 2

    def _value(self, sizes: Array) -> Array:
        return sizes**2 / 2

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.SOFT, 1.0, 0.0


class _WithRidge(CompiledPenalty):
    def __init__(self, beta: float | str = "auto"):
        self.beta = beta


class ElasticNet(_WithRidge):
    """``t + beta t^2 / 2``. With ``beta="auto"``, an estimator sets it from the image's range."""

    convex = True
    _lengths: ClassVar[dict[str, int]] = {"beta": -1}

    def _value(self, sizes: Array) -> Array:
        return sizes + self._number("beta") / 2 * sizes**2

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.SOFT, self._number("beta"), 1.0


class L0L2(_WithRidge):
    """``[t != 0] + beta t^2 / 2``. With ``beta="auto"``, an estimator sets it from the image's range."""

    _degree = 0
    _lengths: ClassVar[dict[str, int]] = {"beta": -2}

    def _value(self, sizes: Array) -> Array:
        return (sizes != 0) + self._number("beta") / 2 * sizes**2

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.HARD, self._number("beta"), 0.0


class Lp(CompiledPenalty):
    """``t^p``, for ``0 < p <= 1``. The default has the fastest prox."""

    def __init__(self, p: float = 0.5):
        self.p = p

    @property
    def _degree(self) -> float:  # type: ignore[override]
        if check_positive(self.p, "p") > 1:
            raise ValueError(f"p must be above 0 and at most 1, got {self.p!r}.")
        return float(self.p)

    def _value(self, sizes: Array) -> Array:
        return sizes**self._degree

    def _rule(self) -> tuple[int, float, float]:
        return (_shrink.SOFT, 0.0, 1.0) if self._degree == 1 else (_shrink.POWER, self._degree, 0.0)

    def _is_convex(self) -> bool:
        return self._degree == 1


class _WithKnee(CompiledPenalty):
    _lengths: ClassVar[dict[str, int]] = {"gamma": 1}

    def __init__(self, gamma: float | str = "auto"):
        self.gamma = gamma


class MCP(_WithKnee):
    """The minimax concave penalty: ``t - t^2 / (2 gamma)`` up to ``t = gamma``, then constant.

    `gamma` is in the image's units. With "auto", an estimator sets it from the image's range.

    Examples
    --------
    >>> MCP(gamma=2).prox([0.5, 1.5, 3.0], 1.0)
    array([0., 1., 3.])
    """

    def _value(self, sizes: Array) -> Array:
        gamma = self._number("gamma")
        capped = np.minimum(sizes, gamma)
        return capped * (1 - capped / (2 * gamma))

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.FIRM, self._number("gamma"), 0.0

    def _slope(self, sizes: Array) -> Array:
        return np.maximum(1 - sizes / self._number("gamma"), 0)


class SCAD(_WithKnee):
    """Smoothly clipped absolute deviation: its slope is 1 up to ``gamma / a`` and falls evenly to 0 at `gamma`."""

    def __init__(self, gamma: float | str = "auto", a: float = 3.7):
        self.gamma = gamma
        self.a = a

    def _value(self, sizes: Array) -> Array:
        _, gamma, knee = self._rule()
        capped = np.minimum(sizes, gamma)
        return capped - np.maximum(capped - knee, 0) ** 2 / (2 * (gamma - knee))

    def _rule(self) -> tuple[int, float, float]:
        if check_positive(self.a, "a") <= 1:
            raise ValueError(f"a must be above 1, got {self.a!r}.")
        return _shrink.SCAD, self._number("gamma"), self._number("gamma") / self.a


class CappedL1(_WithKnee):
    """``min(t, gamma)``."""

    _knee_share = 0.4  # About as concave overall as MCP with its knee at 1.

    def _value(self, sizes: Array) -> Array:
        return np.minimum(sizes, self._number("gamma"))

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.CAPPED, self._number("gamma"), 0.0


class Log(_WithKnee):
    """``gamma log(1 + t / gamma)``."""

    _knee_share = 0.4  # About as concave overall as MCP with its knee at 1.

    def _value(self, sizes: Array) -> Array:
        gamma = self._number("gamma")
        return gamma * np.log1p(sizes / gamma)

    def _rule(self) -> tuple[int, float, float]:
        return _shrink.LOG, self._number("gamma"), 0.0
