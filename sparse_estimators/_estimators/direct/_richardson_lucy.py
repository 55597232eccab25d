"""The classical deconvolution of photon counts."""

import warnings
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from ..._arrays import Array
from ..._sklearn import Interval
from ...operators._base import Scene
from .._base import Observation
from ._direct_method import _DirectMethod

# A pixel whose sensitivity is below this share of the largest keeps its first value: its update is rounding error.
_UNSEEN = 1e-4


@dataclass(eq=False, repr=False, kw_only=True)
class RichardsonLucy(_DirectMethod):
    """The iteration of Richardson (1972) and Lucy (1974), for an operator whose entries are not negative.

    From a constant image, each step raises the Poisson likelihood of the counts ``f``, with weights ``w``:

        u <- u A^T(w f / (A u + background)) / A^T w.

    With a `Blur` whose boundary is unknown, ``u`` extends beyond the frame and ``w`` is zero there, as in Bertero and
    Boccacci (2005), so the borders do not ring. With a projector, this is the ML-EM of emission tomography.

    Parameters
    ----------
    max_iter : int
        The number of steps. Stopping early is the only regularisation: more steps give more detail and more noise.
    background : float
        The camera's offset, and any even light that is no part of the image.
    {shared}

    Examples
    --------
    >>> from sparse_estimators.operators import Blur
    >>> blur = Blur((5,), [0.25, 0.5, 0.25], "zero")
    >>> RichardsonLucy(blur, max_iter=200).fit([0.0, 2, 4, 2, 0]).reconstruct().round(1)
    array([0., 0., 8., 0., 0.])
    """

    max_iter: int = 30
    background: float = 0.0

    _parameter_constraints: ClassVar[dict[str, Any]] = _DirectMethod._parameter_constraints | {
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "background": [Interval(Real, 0, None, closed="left")],
    }

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        if np.iscomplexobj(data) or sample.operator.dtype.kind == "c":
            raise ValueError("RichardsonLucy needs counts, but the data or the operator are complex.")
        if negative := np.count_nonzero(data < -1e-5 * data.max()):
            warnings.warn(
                f"RichardsonLucy needs counts, and takes {negative} negative value(s) as zero. If an offset was "
                "subtracted, leave it in and give it as background.",
                stacklevel=2,
            )
        scene = sample.operator.scene() or Scene(sample.operator, tuple(slice(0, n) for n in sample.operator.dims))
        operator = scene.operator
        margins = [(w.start, n - w.stop) for w, n in zip(scene.window, operator.dims, strict=True)]
        weights = np.ones_like(data) if counted is None else counted.astype(data.dtype)
        if sample.weights is not None:
            weights *= sample.weights
        counts = weights * data.clip(0)
        if operator.dimsd != data.shape:
            weights, counts = np.pad(weights, margins), np.pad(counts, margins)

        sensitivity = operator.apply_adjoint(weights)
        if sensitivity.min() < -0.01 * sensitivity.max() or not sensitivity.max() > 0:
            raise ValueError("RichardsonLucy needs an operator whose entries are not negative, such as a Blur.")
        if not counts.any():
            return np.zeros(sample.operator.dims, data.dtype)
        seen = sensitivity > _UNSEEN * sensitivity.max()
        image = np.full(operator.dims, counts.sum(dtype=np.float64) / sensitivity.sum(dtype=np.float64), data.dtype)
        if sample.x0 is not None:
            image = np.pad(sample.x0.clip(0), margins, "symmetric").astype(data.dtype)
        floor = np.finfo(data.dtype).eps * data.max()  # An FFT cannot tell smaller predictions from zero.
        for _ in range(self.max_iter):
            predicted = np.maximum(operator.apply(image) + float(self.background), floor)
            ratio = operator.apply_adjoint(counts / predicted).clip(0)
            image *= np.divide(ratio, sensitivity, out=np.ones_like(ratio), where=seen)
        return (image if operator.support is None else image * operator.support)[scene.window]
