"""Second-order total generalised variation: its value, and its split for the ADMM."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._reductions import dot
from ..._transforms import Basis, invert, transform
from .._loop import Run, Step
from ._schedules import RELAXATION, convex
from ._splits import AnalysisSplit

_SCALE = 2.0  # Of the split of D v against the other two; about the fastest.


def _norms(values: Array) -> Array:
    """At each pixel of `values`, which is ``(entry, channel, *space)``."""
    if np.iscomplexobj(values):
        return np.hypot(_norms(values.real), _norms(values.imag))
    return np.sqrt(np.einsum("ij...,ij...->...", values, values))


def _excess(values: Array, radius: float) -> Array:
    """What soft thresholding takes away from `values`, which are overwritten."""
    radius = max(radius, 1e-30)
    values *= radius / np.maximum(_norms(values), radius)
    return values


@dataclass(frozen=True)
class GeneralizedVariation(Regularizer):
    """``lam min_v sum_i |D u - v|_i + ratio |E v|_i``, where ``E v`` is the symmetric part of ``D v``.

    Under a reflecting boundary, the differences that would leave the image do not count, so a ramp costs nothing.
    """

    ratio: float

    def first_order(self, gradient: Array, slopes: Array) -> Array:
        """``D u - v``."""
        difference = gradient - slopes
        for k in () if self.analysis.operator.periodic else range(len(difference)):
            difference[k].swapaxes(k + 1, 0)[-1] = 0
        return difference

    def second_order(self, derivatives: Array) -> Array:
        """``E v`` from ``D v``, with the matrix's entries along the first axis."""
        symmetric = derivatives + derivatives.swapaxes(0, 1)
        symmetric *= 0.5
        return symmetric.reshape(-1, *derivatives.shape[2:])

    def value(self, image: Array) -> float:
        """The minimum over ``v`` is found by iteration, to about four digits and from above."""
        gradient, split = self.analysis.apply(image), SlopeSplit()
        size = float(_norms(gradient).mean())
        if not (size and self.lam):
            return 0.0
        best = np.inf
        for _ in range(100):
            for _ in range(25):
                split.advance(self, image, 4 * self.lam / size, RELAXATION, 1.0)
            slopes = split.slopes(self)
            first, second = self.first_order(gradient, slopes), self.second_order(self.analysis.apply(slopes))
            value = float(_norms(first).sum(dtype=np.float64) + self.ratio * _norms(second).sum(dtype=np.float64))
            best, gain = min(best, value), abs(best - value)
            if gain < 1e-5 * size * image[0].size:
                break
        return self.lam * best

    def slope(self, size: float) -> float:
        return self.lam * min(self.ratio, 1.0)


class SlopeSplit(AnalysisSplit):
    """The splits ``p = D u``, ``q = v`` and ``z = D v``, with ``v`` in the same block of the ADMM as ``u``.

    The regularizer is then a function of ``(p, q, z)`` with a prox in closed form, and the steps for ``u`` and ``v``
    do not depend on each other. The state ends with the right-hand side of the step for ``v``.
    """

    def slopes(self, regularizer: Regularizer) -> Array:
        """The next ``v``."""
        rhs, analysis = self.state[-1], regularizer.analysis
        basis: Basis = "fourier" if analysis.operator.periodic else "cosine"
        axes = tuple(range(2, rhs.ndim))
        spectrum = transform(rhs, basis, axes)
        spectrum /= 1 + _SCALE**2 * np.asarray(analysis.diagonal(basis))
        return invert(spectrum, basis, axes, rhs.shape, not np.iscomplexobj(rhs))

    def advance(self, regularizer: Regularizer, image: Array, rho: float, relaxation: float, keep: float) -> Array:
        assert isinstance(regularizer, GeneralizedVariation)
        analysis = regularizer.analysis
        gradient = analysis.apply(image)
        slopes = self.slopes(regularizer) if self.state else np.zeros_like(gradient)
        values = np.concatenate([gradient[None], slopes[None], analysis.apply(_SCALE * slopes)])
        self.state = self.state[:1]
        target = self.update(values, partial(self._shrink, regularizer, regularizer.lam / rho), relaxation, keep)
        self.state.append(target[1] + _SCALE * analysis.adjoint(target[2:]))
        return analysis.adjoint(target[0])

    def _shrink(self, regularizer: GeneralizedVariation, step: float, values: Array) -> Array:
        z = values.copy()
        move = _excess(regularizer.first_order(z[0], z[1]), 2 * step)
        move /= 2
        z[0] -= move
        z[1] += move
        z[2:] -= _excess(regularizer.second_order(z[2:]), step * regularizer.ratio / _SCALE).reshape(z[2:].shape)
        self.squares = dot(z[0], z[0])
        return z


def generalized_variation(problem: Problem, run: Run) -> Iterator[Step]:
    """To the minimum."""
    return convex(problem, run, SlopeSplit())
