"""The models that are written with the gradient ``D``."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

from .._sklearn import Interval
from .._solvers._analysis import Analysis, make_analysis
from .._solvers._measurement import Measurement
from .._solvers._regularizers import L1MinusL2, L1OverL2, Regularizer
from ..penalties import L1
from ._case import Case
from ._regularized import RegularizedReconstructor


class _GradientModel(RegularizedReconstructor):
    def _analysis(self, measurement: Measurement) -> Analysis:
        return make_analysis("gradient", 1, self.boundary, measurement).group(getattr(self, "isotropic", False))


@dataclass(eq=False, repr=False, kw_only=True)
class TotalVariation(_GradientModel):
    """Total variation, the convex baseline: ``lam sum_i |D u|_i``.

    Parameters
    ----------
    isotropic : bool
        If False, the regularizer is ``lam ||D u||_1``.
    {shared}

    Examples
    --------
    >>> step = [0.0] * 8 + [1.0] * 8
    >>> TotalVariation(lam=0.4).fit(step).reconstruct()[[0, -1]].round(2)
    array([0.05, 0.95])
    """

    isotropic: bool = True

    _parameter_constraints: ClassVar[dict[str, Any]] = _GradientModel._parameter_constraints | {
        "isotropic": ["boolean"]
    }

    def _regularizer(self, case: Case, lam: float | None) -> Regularizer:
        return Regularizer(case.analysis, L1(), 1.0 if lam is None else lam)


@dataclass(eq=False, repr=False, kw_only=True)
class L1overL2Gradient(_GradientModel):
    """The ratio ``lam ||D u||_1 / ||D u||_2`` of Wang, Tao, Chuah, Nagy and Lou (2022).

    It does not change with the image's contrast, so it keeps the height of edges. It needs the fewest measurements
    of a piecewise constant image.

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> from sparse_estimators.datasets import radial_mask, shepp_logan
    >>> from sparse_estimators.operators import MaskedFFT
    >>> phantom, mri = shepp_logan(64), MaskedFFT(radial_mask((64, 64), 12))
    >>> image = L1overL2Gradient(mri, constrained=True, bounds=(0, 1)).fit(mri @ phantom).reconstruct()
    >>> bool(abs(image - phantom).max() < 1e-4)
    True
    """

    _extra_arrays = 9  # For the memory estimate.

    def _regularizer(self, case: Case, lam: float | None) -> Regularizer:
        return L1OverL2(case.analysis, L1(), 1.0 if lam is None else lam)


@dataclass(eq=False, repr=False, kw_only=True)
class L1MinusL2Gradient(_GradientModel):
    """``lam (||D u||_1 - alpha sum_i |D u|_i)`` of Lou, Zeng, Osher and Xin (2015).

    It favours edges that run along the axes.

    Parameters
    ----------
    alpha : float
        From 0, which is anisotropic total variation, to 1.
    {shared}
    """

    alpha: float = 0.5

    _extra_arrays = 9  # For the memory estimate.
    _parameter_constraints: ClassVar[dict[str, Any]] = _GradientModel._parameter_constraints | {
        "alpha": [Interval(Real, 0, 1, closed="both")]
    }

    def _regularizer(self, case: Case, lam: float | None) -> Regularizer:
        return L1MinusL2(case.analysis, L1(), 1.0 if lam is None else lam, self.alpha)
