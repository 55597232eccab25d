"""The models that are written with any analysis operator ``W``."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

from ..._arrays import check_choice
from ..._problem._analysis import Analysis, axis_scales, make_analysis
from ..._problem._measurement import Measurement
from ..._problem._regularizers import Regularizer
from ..._sklearn import Interval
from ..._solvers._loop import Result, Solver
from ..._solvers.admm._adaptive_knee import AdaptiveKnee
from ..._solvers.admm._schedules import averaged
from ..._solvers.papers._growing_admm import growing_admm
from ..._solvers.papers._inexact_alm import inexact_alm
from ..._solvers.papers._local_linear import local_linear
from ..._solvers.papers._penalty_decomposition import penalty_decomposition
from ..._solvers.papers._proximal_dca import proximal_dca
from ..._solvers.papers._split_bregman import split_bregman
from ...operators._framelet import FRAMES
from ...operators._gradient import Differences
from ...penalties import L0, L0L2, L1, MCP, Penalty, SquaredL2
from .._base import Observation
from .._family import ProblemFamily
from .._regularized import AUTO, NON_NEGATIVE, POSITIVE, SHARED_DOC, RegularizedReconstructor

_ANALYSIS_DOC = f"""analysis : {{"gradient", "haar", "linear", "cubic", "dct"}} or a linear operator
        ``W``. The low-pass band of a frame is not penalised.
    levels : int
        Of a frame given by name.
    isotropic : bool or "auto"
        Whether the coefficients of one pixel and level are penalised through their joint norm, or one by one.
    band_weights : array, optional
        A factor on `lam` for each band of ``W``, in the order of its output and including the low-pass.
    {SHARED_DOC}"""


@dataclass(eq=False, repr=False, kw_only=True)
class AnalysisModel(RegularizedReconstructor):
    """A preset writes `_penalty`."""

    analysis: Any = "gradient"
    levels: int = 1
    isotropic: bool | str = False
    band_weights: Any = None

    _level_decay: ClassVar[float] = 1.0  # The default factor on the weight from one level to the next.
    _parameter_constraints: ClassVar[dict[str, Any]] = RegularizedReconstructor._parameter_constraints | {
        "levels": [Interval(Integral, 1, None, closed="left")],
        "isotropic": ["boolean", AUTO],
        "band_weights": ["array-like", None],
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace("{shared}", _ANALYSIS_DOC)
        super().__init_subclass__(**kwargs)

    def _penalty(self) -> Penalty:
        raise NotImplementedError

    def _groups_by_default(self, analysis: Analysis) -> bool:
        return bool((analysis.levels == 0).all() and len(analysis.levels) <= 3)

    def _analysis(self, measurement: Measurement) -> Analysis:
        if isinstance(self.analysis, str):
            check_choice(self.analysis, "analysis, unless an operator,", ["gradient", *FRAMES])
        analysis = make_analysis(self.analysis, self.levels, self.boundary, measurement, self.spacing)
        isotropic = self._groups_by_default(analysis) if self.isotropic == "auto" else bool(self.isotropic)
        areas = axis_scales(self.spacing, measurement)
        if areas is None or self._penalty()._power_at_zero() > 0 or (isotropic and self.isotropic != "auto"):
            return analysis.group(isotropic, self.band_weights, self._level_decay)
        # Dividing a difference does not change a count. A jump costs the area of the face that it crosses instead.
        analysis = make_analysis(self.analysis, self.levels, self.boundary, measurement).group(False, self.band_weights)
        return analysis.group(False, analysis.weights * areas)

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        return Regularizer(family.analysis, self._penalty()._resolved(family.length), 1.0 if lam is None else lam)


@dataclass(eq=False, repr=False, kw_only=True)
class SparseReconstructor(AnalysisModel):
    """Any penalty on any analysis operator: ``lam sum_i penalty(|W u|_i)``.

    Its named solvers are "alm" (as in `L0L2Analysis`), "pd" (as in `L0Framelet`) and "bregman" (split Bregman).

    Parameters
    ----------
    penalty : Penalty, optional
        From `sparse_estimators.penalties`, or your own; None is L1. Its parameters are tunable, as
        ``penalty__gamma``, and their values for the first sample are left in ``penalty_``. ``isotropic="auto"``
        joins a gradient's coefficients, but not a frame's.
    {shared}

    Examples
    --------
    >>> from sparse_estimators.penalties import SCAD
    >>> noisy = [0.1, -0.1, 0.0, 1.1, 0.9, 1.0]
    >>> SparseReconstructor(penalty=SCAD(gamma=0.5), lam=0.2).fit(noisy).reconstruct().round(2) + 0
    array([0., 0., 0., 1., 1., 1.])
    """

    penalty: Penalty | None = None
    isotropic: bool | str = "auto"

    _solvers: ClassVar[dict[str, Solver]] = AnalysisModel._solvers | {
        "alm": inexact_alm,
        "pd": penalty_decomposition,
        "bregman": split_bregman,
    }
    _parameter_constraints: ClassVar[dict[str, Any]] = AnalysisModel._parameter_constraints | {
        "penalty": [Penalty, None]
    }

    def _penalty(self) -> Penalty:
        return L1() if self.penalty is None else self.penalty

    def _resolved(self, regularizer: Regularizer) -> dict[str, Any]:
        return {"penalty_": regularizer.penalty}


def _last_knee(history: dict[str, Any]) -> float:
    return float(history.get("knee", [1.0])[-1])


@dataclass(eq=False, repr=False, kw_only=True)
class MCPRestorer(AnalysisModel):
    """The minimax concave penalty of You, Jiao, Lu and Zeng (2019): ``lam sum_i p(|W u|_i)``.

    ``p(t) = t - t^2 / (2 gamma)`` up to ``t = gamma`` and is constant beyond, so strong edges keep their height.
    The paper's solvers are "admm", with a growing penalty parameter, "lla" and "dca".

    Parameters
    ----------
    gamma : float or "auto"
        In the image's units. "auto" follows each image's range, and on the gradient ``solver="auto"`` lowers it for
        an image that turns out piecewise constant. The first sample's value is left in ``gamma_``.
        ``isotropic="auto"`` is True except for the many bands of "dct".
    {shared}
    """

    gamma: float | str = "auto"
    isotropic: bool | str = "auto"

    _solvers: ClassVar[dict[str, Solver]] = AnalysisModel._solvers | {
        "admm": growing_admm,
        "lla": local_linear,
        "dca": proximal_dca,
    }
    _parameter_constraints: ClassVar[dict[str, Any]] = AnalysisModel._parameter_constraints | {
        "gamma": [POSITIVE, AUTO]
    }

    def _groups_by_default(self, analysis: Analysis) -> bool:
        return getattr(analysis.operator, "kind", None) != "dct"

    def _penalty(self) -> Penalty:
        return MCP(self.gamma)

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        """A family that has been solved keeps the factor on ``gamma="auto"`` that its solver chose."""
        penalty = self._penalty()._resolved(family.length * vars(family).get("knee", 1.0))
        adapts = self.gamma == "auto" and isinstance(family.analysis.operator, Differences)
        return (AdaptiveKnee if adapts else Regularizer)(family.analysis, penalty, 1.0 if lam is None else lam)

    def _solve(self, family: ProblemFamily, lam: float, index: int, resume: Any = None) -> tuple[Result, Any]:
        vars(family)["knee"] = 1.0
        result, snapshot = super()._solve(family, lam, index, resume)
        vars(family)["knee"] = _last_knee(result.history)
        return result, snapshot

    def _fitted_family(self, sample: Observation) -> ProblemFamily:
        """That of a fitted observation has the knee with which it was solved."""
        family = super()._fitted_family(sample)
        if self.__sklearn_is_fitted__():
            fitted = vars(self)["history_"]
            histories = fitted if isinstance(fitted, list) else [fitted]
            for data, history in zip(self._observations.items, histories, strict=False):
                if data is sample.data:
                    vars(family)["knee"] = _last_knee(history)
        return family

    def _resolved(self, regularizer: Regularizer) -> dict[str, Any]:
        return {"gamma_": regularizer.penalty.get_params()["gamma"]}


@dataclass(eq=False, repr=False, kw_only=True)
class L0L2Analysis(AnalysisModel):
    """``lam ||W u||_0 + beta/2 ||W u||^2`` of Song, Li, Yao, Ma and Bao (2020).

    On the gradient its result is exactly piecewise constant. With ``beta=0`` and ``isotropic=True`` it is L0 smoothing.
    The paper's solver is "alm", an inexact augmented Lagrangian method; "pd" is penalty decomposition.

    Parameters
    ----------
    beta : float or "auto"
        "auto" is in proportion to `lam`, and matters only for the largest coefficients. On a signal's gradient it is 0,
        for which the global minimum is found. The first sample's value is left in ``beta_``.
    {shared}
    """

    beta: float | str = "auto"

    _solvers: ClassVar[dict[str, Solver]] = AnalysisModel._solvers | {"alm": inexact_alm, "pd": penalty_decomposition}
    _parameter_constraints: ClassVar[dict[str, Any]] = AnalysisModel._parameter_constraints | {
        "beta": [NON_NEGATIVE, AUTO]
    }

    def _penalty(self) -> Penalty:
        return L0L2("auto" if self.beta == "auto" else 0.0)

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        if self.beta == "auto" and family.analysis.is_signal_gradient:
            return Regularizer(family.analysis, L0L2(0.0), 1.0 if lam is None else lam)
        if lam is None or isinstance(self.beta, str):
            return super()._regularizer(family, lam)
        if lam == 0:
            return Regularizer(family.analysis, SquaredL2(), self.beta)
        return Regularizer(family.analysis, L0L2(self.beta / lam), lam)

    def _resolved(self, regularizer: Regularizer) -> dict[str, Any]:
        return {"beta_": regularizer.lam * regularizer.penalty.get_params().get("beta", 1)}


@dataclass(eq=False, repr=False, kw_only=True)
class L0Framelet(AnalysisModel):
    """``sum_i lam_i [(W u)_i != 0]`` of Zhang, Dong and Lu (2013); by default ``lam_i`` falls by 4 a level.

    ``solver="auto"`` returns the mean of many near-minimisers, which suits photographs better than any one of them.
    The paper's solver is "pd", penalty decomposition.

    Parameters
    ----------
    {shared}
    """

    analysis: Any = "linear"

    _level_decay = 0.25
    _solvers: ClassVar[dict[str, Solver]] = {"auto": averaged, "pd": penalty_decomposition}

    def _penalty(self) -> Penalty:
        return L0()
