"""Second-order total generalised variation: its value, and its split for the ADMM.

::

    R(u) = lam min_v  sum_i |D u - v|_i + ratio |E v|_i,      E v = (D v + (D v)^T) / 2

ADMM takes ``(u, v)`` as its first block, with the splits ``p = D u``, ``q = v`` and ``r = s D v``. The steps for ``u``
and ``v`` are then independent, that for ``v`` is ``(I + s^2 D^T D) v = (q - y_q) + s D^T (r - y_r)``, and the prox is
a soft thresholding of ``p - q`` and of the symmetric part of ``r``.

Bredies, Kunisch and Pock (2010), Total generalized variation.
"""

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

_SCALE = 2.0  # s, which weighs the split of D v against the other two. It changes only the speed.
# Finding the value: the threshold over the mean gradient, and the gain over the sum of gradients at which to stop.
_VALUE_THRESHOLD, _VALUE_TOL = 0.25, 1e-5
_VALUE_ROUNDS, _VALUE_STEPS = 100, 25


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
    """Under a reflecting boundary, the differences that would leave the image do not count: a ramp costs nothing."""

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
        for _ in range(_VALUE_ROUNDS):
            for _ in range(_VALUE_STEPS):
                split.advance(self, image, self.lam / (_VALUE_THRESHOLD * size), RELAXATION, 1.0)
            slopes = split.slopes(self)
            first, second = self.first_order(gradient, slopes), self.second_order(self.analysis.apply(slopes))
            value = float(_norms(first).sum(dtype=np.float64) + self.ratio * _norms(second).sum(dtype=np.float64))
            best, gain = min(best, value), abs(best - value)
            if gain < _VALUE_TOL * size * image[0].size:
                break
        return self.lam * best

    def slope(self, size: float) -> float:
        return self.lam * min(self.ratio, 1.0)


class SlopeSplit(AnalysisSplit):
    """The splits ``(p, q, r)``, stacked as one ``z``. The state ends with the right-hand side of the step for ``v``."""

    def slopes(self, regularizer: Regularizer) -> Array:
        """The next ``v``."""
        rhs, analysis = self.state[-1], regularizer.analysis
        basis: Basis = "fourier" if analysis.operator.periodic else "cosine"
        axes = tuple(range(2, rhs.ndim))
        spectrum = transform(rhs, basis, axes)
        spectrum /= 1 + _SCALE**2 * np.asarray(analysis.diagonal(basis))
        return invert(spectrum, basis, axes, rhs.shape, not np.iscomplexobj(rhs))

    def advance(self, regularizer: Regularizer, image: Array, rho: float, relaxation: float, rescale: float) -> Array:
        assert isinstance(regularizer, GeneralizedVariation)
        analysis = regularizer.analysis
        gradient = analysis.apply(image)
        slopes = self.slopes(regularizer) if self.state else np.zeros_like(gradient)
        values = np.concatenate([gradient[None], slopes[None], analysis.apply(_SCALE * slopes)])
        self.state = self.state[:1]
        target = self.update(values, partial(self._shrink, regularizer, regularizer.lam / rho), relaxation, rescale)
        self.state.append(target[1] + _SCALE * analysis.adjoint(target[2:]))
        return analysis.adjoint(target[0])

    def _shrink(self, regularizer: GeneralizedVariation, step: float, values: Array) -> Array:
        z = values.copy()
        move = _excess(regularizer.first_order(z[0], z[1]), 2 * step)
        move /= 2
        z[0] -= move
        z[1] += move
        z[2:] -= _excess(regularizer.second_order(z[2:]), step * regularizer.ratio / _SCALE).reshape(z[2:].shape)
        self.sum_of_squares = dot(z[0], z[0])
        return z


def generalized_variation(problem: Problem, run: Run) -> Iterator[Step]:
    """To the minimum."""
    return convex(problem, run, SlopeSplit())
