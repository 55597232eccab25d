"""Which problems on a signal have a direct solution."""

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from ..._problem._regularizers import L1MinusL2, Regularizer
from ...penalties._shrink import SOFT
from ._fused_lasso import fused_lasso
from ._potts import potts

_L1 = (SOFT, 0.0, 1.0)  # As `Regularizer.kernel` gives it.


def exact_signal(problem: Problem) -> Array | None:
    """The global minimum of L0, or of total variation in one real channel; None for any other problem.

    The data term must be a weighted squared distance from a signal, the ends free, and the bounds numbers.
    """
    regularizer, start = problem.regularizer, problem.start
    if not regularizer.analysis.is_signal_gradient or regularizer.analysis.operator.periodic:
        return None
    low, high = problem.bounds or (-np.inf, np.inf)
    if type(regularizer) not in (Regularizer, L1MinusL2) or not problem.least_squares or np.ndim(low) or np.ndim(high):
        return None
    rule, is_complex = regularizer.kernel(), np.iscomplexobj(start)
    if not regularizer.counts_jumps and (rule != _L1 or is_complex or len(start) > 1):
        return None
    gram = problem.measurement.gram(problem.weights)
    if gram is None or (gram.values.ndim and gram.basis != "pixel") or not (regularizer.lam and gram.values.any()):
        return None

    weights = np.broadcast_to(gram.values, start.shape).astype(np.float64)
    moments = problem.measurement.adjoint(problem.data if problem.weights is None else problem.data * problem.weights)
    values = np.divide(moments, weights, out=start.astype(np.result_type(start, weights)), where=weights > 0)
    lam = float(regularizer.lam * regularizer.analysis.weights[0] / problem.loss_weight)
    if isinstance(regularizer, L1MinusL2):  # Along one axis its two norms are the same.
        lam *= 1 - regularizer.alpha
    if rule == _L1:
        signal = problem.clip(fused_lasso(values[0], weights[0], lam)[None])
    elif is_complex:
        parts = potts(np.vstack([values.real, values.imag]), np.vstack([weights, weights]), lam, -np.inf, np.inf)
        signal = parts[: len(start)] + 1j * parts[len(start) :]
    else:
        signal = potts(values, weights, lam, float(low), float(high))
    return signal.astype(start.dtype)
