"""The models that are written with the gradient ``D``."""

import copy
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

from ..._problem._analysis import Analysis, make_analysis
from ..._problem._measurement import Measurement
from ..._problem._regularizers import L1MinusL2, L1OverL2, Regularizer
from ..._reductions import norm
from ..._sklearn import Interval
from ..._solvers._loop import Result, Solver
from ..._solvers.papers._difference_of_norms import difference_bregman, difference_dca
from ..._solvers.papers._ratio_admm import ratio_admm
from ..._solvers.papers._split_bregman import split_bregman
from ...penalties import L1
from .._family import ProblemFamily
from .._regularized import AUTO, RegularizedReconstructor
from ._restarts import random_starts


@dataclass(eq=False, repr=False, kw_only=True)
class _GradientModel(RegularizedReconstructor):
    isotropic: bool = False

    _parameter_constraints: ClassVar[dict[str, Any]] = RegularizedReconstructor._parameter_constraints | {
        "isotropic": ["boolean"]
    }

    def _analysis(self, measurement: Measurement) -> Analysis:
        return make_analysis("gradient", 1, self.boundary, measurement, self.spacing).group(self.isotropic)


@dataclass(eq=False, repr=False, kw_only=True)
class TotalVariation(_GradientModel):
    """Total variation, the convex baseline: ``lam sum_i |D u|_i``. ``solver="bregman"`` is split Bregman.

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

    _solvers: ClassVar[dict[str, Solver]] = _GradientModel._solvers | {"bregman": split_bregman}

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        return Regularizer(family.analysis, L1(), 1.0 if lam is None else lam)


@dataclass(eq=False, repr=False, kw_only=True)
class L1overL2Gradient(_GradientModel):
    """The ratio ``lam ||D u||_1 / ||D u||_2`` of Wang, Tao, Chuah, Nagy and Lou (2022).

    It does not change with the image's contrast, so it keeps the height of edges. It needs the fewest measurements
    of a piecewise constant image. The paper's solver is "admm".

    On other images a low ratio means patches and spikes. If under a constraint ``solver="auto"`` finds no image of
    few regions, it therefore returns a smoother feasible one, whose ratio is higher.
    ``solver_options={"safeguard": False}`` turns that off, and ``{"n_search": 1000}`` begins with that many
    iterations of a wider search, for the very fewest measurements.

    Parameters
    ----------
    isotropic : bool
        If True, the numerator is ``sum_i |D u|_i``.
    n_init : int
        The number of starts: the usual one, then images of noise drawn from `random_state`. Of the runs that
        converge, the one with the lowest objective is kept.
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

    n_init: int = 1

    _solvers: ClassVar[dict[str, Solver]] = _GradientModel._solvers | {"admm": ratio_admm}
    _parameter_constraints: ClassVar[dict[str, Any]] = _GradientModel._parameter_constraints | {
        "n_init": [Interval(Integral, 1, None, closed="left")]
    }

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        return L1OverL2(family.analysis, L1(), 1.0 if lam is None else lam)

    def _solve(self, family: ProblemFamily, lam: float, index: int, resume: Any = None) -> tuple[Result, Any]:
        def rank(outcome: tuple[Result, Any]) -> tuple[bool, float]:
            scene, observation = outcome[0].image, family.scaled
            image = observation.to_solver(scene[observation.window], scene)
            return not outcome[0].converged, family.problem(lam).objective(image)

        best = super()._solve(family, lam, index, resume)
        for other in random_starts(family, self.n_init - 1):
            best = min(best, super()._solve(other, lam, index), key=rank)
        return best


@dataclass(eq=False, repr=False, kw_only=True)
class L1MinusL2Gradient(_GradientModel):
    """``lam (||D u||_1 - alpha sum_i |D u|_i)`` of Lou, Zeng, Osher and Xin (2015).

    It favours edges that run along the axes. The paper's solvers are "dca" and, under a constraint, "bregman".

    Parameters
    ----------
    alpha : float or "auto"
        From 0, which is anisotropic total variation, to 1. "auto" is the paper's equation 2.4, the mean size of the
        differences over their root mean square, in a first reconstruction by total variation. The first sample's
        value is left in ``alpha_``.
    isotropic : bool
        If True, the first term is ``sum_i |D u|_i`` too, which leaves ``1 - alpha`` times total variation.
    {shared}
    """

    alpha: float | str = 0.5

    _solvers: ClassVar[dict[str, Solver]] = _GradientModel._solvers | {
        "dca": difference_dca,
        "bregman": difference_bregman,
    }
    _parameter_constraints: ClassVar[dict[str, Any]] = _GradientModel._parameter_constraints | {
        "alpha": [Interval(Real, 0, 1, closed="both"), AUTO]
    }

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        alpha = _measured_alpha(family) if isinstance(self.alpha, str) else self.alpha
        return L1MinusL2(family.analysis, L1(), 1.0 if lam is None else lam, alpha)

    def _resolved(self, regularizer: Regularizer) -> dict[str, Any]:
        return {"alpha_": vars(regularizer)["alpha"]}


def _measured_alpha(family: ProblemFamily) -> float:
    """``E|D u| / sqrt(E|D u|^2)`` of a pilot reconstruction, which the family keeps."""
    if "alpha" not in vars(family):
        model, pilot = family.estimator, copy.copy(family)
        pilot.estimator = TotalVariation(isotropic=False, noise_level=model.noise_level, max_iter=300, tol=1e-3)
        lam = 1.0 if model.constrained else pilot.estimator._first_weight(pilot, outliers=True)
        sizes = pilot.regularizer(lam).sizes(pilot.solve(pilot.problem(lam))[0].image)
        vars(family)["alpha"] = min(float(sizes.sum()) / (norm(sizes) * sizes.size**0.5), 1.0) if sizes.any() else 0.5
    return vars(family)["alpha"]
