"""The term ``R(u)``: its value and its proximal map on the coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from .._arrays import Array, real_dtype
from .._reductions import norm
from ..operators._gradient import Differences
from ..penalties import L1, Penalty
from ..penalties._shrink import HARD
from ._analysis import Analysis

WEIGHTED = -1  # The compiled rule of L1 with a weight for each group and position.
_ROUNDING_ULPS = 4  # A difference of this many units in the last place counts as zero.
_FRAME_ZERO = 0.01  # Of an edge's size. No solver makes a frame's coefficients exactly zero, so L0 counts from here.
_LEAST_ROUNDING = 1e-4  # Of the image's range. A smaller gradient has no direction.
_MEAN_L2_OVER_L1 = 0.8  # Of a 2-D gradient, over all its directions.


@dataclass(frozen=True)
class Regularizer:
    """``lam`` times the weighted sum of `penalty` over the norms of the groups of ``W u``."""

    analysis: Analysis
    penalty: Penalty
    lam: float

    separable: ClassVar[bool] = True  # If not, it has no `prox`, and solvers work with `linearised`.

    def sizes(self, image: Array) -> Array:
        """The groups' norms, with those at the level of rounding set to zero."""
        sizes = self.analysis.sizes(self.analysis.apply(image))
        rounding = _ROUNDING_ULPS * np.finfo(image.dtype).eps * np.abs(image).max() * self.analysis.mean_eigenvalue**0.5
        if not isinstance(self.analysis.operator, Differences) and self.penalty._power_at_zero() == 0:
            rounding = _FRAME_ZERO * self.analysis.edge_size
        sizes *= sizes > rounding
        return sizes

    def value(self, image: Array) -> float:
        """``R(image)``."""
        groups = zip(self.analysis.weights, self.sizes(image), strict=True)
        return self.lam * float(sum(weight * self.penalty(sizes) for weight, sizes in groups if weight))

    def prox(self, coefficients: Array, step: float) -> Array:
        """The ``z`` that minimises ``|z - coefficients|^2 / 2 + step * R``, with ``R`` a function of ``z``."""
        sizes = self.analysis.sizes(coefficients)
        factors = np.ones_like(sizes)
        for group, weight in enumerate(self.analysis.weights * self.lam * step):
            if weight:
                shrunk = self.penalty.prox(sizes[group], float(weight))
                np.divide(shrunk, sizes[group], out=factors[group], where=sizes[group] > 0)
        return coefficients * self.analysis.spread(factors)

    def kernel(self) -> tuple[int, float, float] | None:
        """The compiled form of `prox`, if there is one."""
        return self.penalty._kernel()

    @cached_property
    def row_slopes(self) -> Array:
        """What the compiled form needs of `WeightedL1`; empty for the others."""
        return np.empty((len(self.analysis.weights), 0, 0), real_dtype(self.analysis.dtype))

    def linearised(self, image: Array, share: float = 1.0) -> "WeightedL1":
        """The weighted L1 norm that is tangent at `image`. A `share` below 1 goes only part of the way from L1."""
        lam, slopes = self._tangent(self.analysis.sizes(self.analysis.apply(image)))
        if share != 1:
            slopes *= share
            slopes += 1 - share
        return WeightedL1(self.analysis, L1(), lam, slopes)

    def rounded(self, size: float) -> Self:
        """The same term, with any concave kink at zero rounded off over this share of the image's range."""
        return self

    def _tangent(self, sizes: Array) -> tuple[float, Array]:
        """The weight and the slopes at `sizes`, which may be overwritten."""
        return self.lam, self.penalty._slope(sizes).astype(sizes.dtype, copy=False)

    @property
    def convex(self) -> bool:
        """Whether it is convex."""
        return self.lam == 0 or (self.separable and self.penalty._is_convex())

    @property
    def counts_jumps(self) -> bool:
        """Whether it is L0 on the gradient, with no other term."""
        return isinstance(self.analysis.operator, Differences) and self.kernel() == (HARD, 0.0, 0.0)

    def slope(self, size: float) -> float:
        """The weight of the L1 norm that costs as much for a coefficient of this `size`."""
        return self.lam * float(self.analysis.weights.max()) * self.penalty(np.array([size])) / size

    def in_units(self, unit: float, objective_unit: float) -> Self:
        """The same term for images measured in `unit` and values measured in `objective_unit`."""
        penalty, factor = self.penalty._in_units(unit)
        return replace(self, penalty=penalty, lam=self.lam * factor / objective_unit)


@dataclass(frozen=True)
class WeightedL1(Regularizer):
    """L1 with a factor on each norm, as ``(group, 1, ...)``."""

    slopes: Array

    def value(self, image: Array) -> float:
        sums = (self.sizes(image) * self.slopes).reshape(len(self.slopes), -1).sum(axis=1)
        return self.lam * float(np.sum(sums * self.analysis.weights))

    def prox(self, coefficients: Array, step: float) -> Array:
        steps = (self.analysis.weights * self.lam * step).astype(self.slopes.dtype)
        cuts = (self.slopes.T * steps).T
        factors = np.maximum(1 - cuts / np.maximum(self.analysis.sizes(coefficients), 1e-20), 0)
        return coefficients * self.analysis.spread(factors)

    def kernel(self) -> tuple[int, float, float]:
        return WEIGHTED, 0.0, 0.0

    @cached_property
    def row_slopes(self) -> Array:
        return np.ascontiguousarray(self.slopes.reshape(len(self.slopes), -1, self.slopes.shape[-1]))


@dataclass(frozen=True)
class L1MinusL2(Regularizer):
    """``lam (||D u||_1 - alpha sum_i |D u|_i)``. `penalty` is L1, and each band is a group.

    Its tangent is that for ``sqrt(|D u|_i^2 + rounding^2)``.
    """

    alpha: float
    rounding: float = _LEAST_ROUNDING

    separable = False

    def value(self, image: Array) -> float:
        sizes = self.sizes(image).astype(np.float64)
        return self.lam * float(sizes.sum() - self.alpha * np.sqrt((sizes**2).sum(axis=0)).sum())

    def rounded(self, size: float) -> Self:
        if len(self.analysis.weights) == 1:  # The two norms are then the same, and their difference is convex.
            return self
        return replace(self, rounding=size * self.analysis.edge_size)

    def _tangent(self, sizes: Array) -> tuple[float, Array]:
        sizes *= -self.alpha / np.sqrt(np.einsum("i...,i...->...", sizes, sizes) + self.rounding**2)
        sizes += 1
        return self.lam, sizes

    def slope(self, size: float) -> float:
        return self.lam * (1 - _MEAN_L2_OVER_L1 * self.alpha)


@dataclass(frozen=True)
class L1OverL2(Regularizer):
    """``lam ||D u||_1 / ||D u||_2``, and 0 for a constant."""

    separable = False

    def value(self, image: Array) -> float:
        sizes = self.sizes(image).astype(np.float64)
        return self.lam * float(sizes.sum() / np.sqrt((sizes**2).sum())) if sizes.any() else 0.0

    def _tangent(self, sizes: Array) -> tuple[float, Array]:
        total, squares = float(sizes.sum(dtype=np.float64)), max(norm(sizes) ** 2, 1e-12)
        # The derivative is (1 - size |D u|_1 / |D u|_2^2) / |D u|_2. It is cut off at zero: a negative weight would
        # let the largest edges grow into spikes wherever the data do not hold them.
        sizes *= -total / squares
        sizes += 1
        return self.lam / squares**0.5, np.maximum(sizes, 0, out=sizes)

    def slope(self, size: float) -> float:
        return self.lam / (size * self.analysis.n_groups**0.5)

    def in_units(self, unit: float, objective_unit: float) -> Self:
        return replace(self, lam=self.lam / objective_unit)
