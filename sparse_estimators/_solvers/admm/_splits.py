"""ADMM's auxiliary variables: one split ``z = K u`` for each term that has a prox."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Array, real_dtype
from ..._problem._regularizers import Regularizer
from ..._reductions import distance
from ...operators._framelet import Framelet
from ...operators._gradient import Differences
from ._fused_frame import frame_state, update_frame
from ._fused_gradient import gradient_state, update_gradient
from ._row_update import Update


class Split:
    """A variable ``z`` and its scaled multiplier ``y``; `_admm` has the equations, with ``alpha`` for `relaxation`.

    The next update needs only ``y + (1 - alpha) z``, so that one array is the state.
    """

    def __init__(self) -> None:
        self.state: list[Array] = []
        self.relaxation = 1.0  # The one with which the state was written.
        self.residual = 0.0  # |K u - z|.

    def update(self, values: Array, prox: Callable[[Array], Array], relaxation: float, rescale: float) -> Array:
        """Advance from ``values = K u``, and return ``z - y``, which the next linear step fits.

        `rescale` is the penalty parameter over the next one.
        """
        v = self.relaxation * values
        if self.state:
            v += self.state.pop()
        z = prox(v)
        self.residual = distance(values, z)
        y = np.subtract(v, z, out=v)
        if rescale != 1:
            y *= rescale
        target = z - y
        z *= 1 - relaxation
        y += z
        self.state, self.relaxation = [y], relaxation
        return target


class AnalysisSplit(Split):
    """The split ``z = W u``. `sum_of_squares` is that of the penalised groups of ``z``."""

    sum_of_squares = 0.0

    def advance(self, regularizer: Regularizer, image: Array, rho: float, relaxation: float, rescale: float) -> Array:
        """Like `update`, from the image to ``W^H (z - y)``; in one compiled pass where possible."""
        analysis, rule = regularizer.analysis, regularizer.kernel()
        if rule is None or not isinstance(analysis.operator, Differences | Framelet):
            prox = partial(self._prox, regularizer, 1 / rho)
            return analysis.adjoint(self.update(analysis.apply(image), prox, relaxation, rescale))
        operator: Any = analysis.operator
        on_gradient = isinstance(operator, Differences)
        new_state, fused_update = (gradient_state, update_gradient) if on_gradient else (frame_state, update_frame)
        planes = np.concatenate([image.real, image.imag]) if np.iscomplexobj(image) else image
        self.state = self.state or new_state(operator, len(planes), real_dtype(image.dtype))
        steps = analysis.weights * (regularizer.lam / rho)
        update = Update(
            rule[0],
            float(rule[1]),
            float(rule[2]),
            analysis.cuts,
            steps,
            regularizer.row_slopes,
            self.relaxation,
            relaxation,
            rescale,
        )
        out, (squared_residual, self.sum_of_squares) = fused_update(operator, planes, self.state, update)
        self.residual, self.relaxation = float(squared_residual) ** 0.5, relaxation
        if planes is image:
            return out
        joined = np.empty_like(image)
        joined.real, joined.imag = out[: len(image)], out[len(image) :]
        return joined

    def _prox(self, regularizer: Regularizer, step: float, values: Array) -> Array:
        z = regularizer.prox(values, step)
        sizes = regularizer.analysis.sizes(z)[regularizer.analysis.weights > 0].astype(np.float64)
        self.sum_of_squares = float((sizes * sizes).sum())
        return z
