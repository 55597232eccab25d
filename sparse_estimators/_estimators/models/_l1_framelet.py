"""The convex models on a frame's coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._sklearn import StrOptions
from ..._solvers._loop import Run, Solver, Step
from ..._solvers.admm._schedules import convex
from ..._solvers.papers._accelerated_gradient import Balanced, accelerated_gradient
from ..._solvers.papers._split_bregman import split_bregman
from ...penalties import L1, Penalty
from .._family import ProblemFamily
from .._regularized import POSITIVE
from ._analysis_models import AnalysisModel


def _by_form(problem: Problem, run: Run) -> Iterator[Step]:
    return accelerated_gradient(problem, run) if isinstance(problem.regularizer, Balanced) else convex(problem, run)


@dataclass(eq=False, repr=False, kw_only=True)
class L1Framelet(AnalysisModel):
    """The L1 norm of frame coefficients: the convex baselines of Zhang, Dong and Lu (2013).

    By default the weight halves from one level to the next.

    Parameters
    ----------
    form : {"analysis", "balanced", "synthesis"}
        "analysis" penalises ``W u``; ``solver="bregman"`` is split Bregman for it. The others seek coefficients ``a``
        with ``u = W^H a``, by accelerated proximal gradient (``solver="apg"``). They take a tight frame, the squared
        loss and no bounds. For them `history_` has the model's value, and `objective` that of ``a = W u``, which is
        no smaller. In "synthesis" only stopping at `tol` keeps noise out of the free low-pass band, so give it
        several `levels`.
    kappa : float
        The balanced form adds ``kappa/2 |A|^2 |a - W W^H a|^2``, with ``|A|`` the operator's norm.
    {shared}

    Examples
    --------
    >>> noisy = [0.1, -0.1, 0.1, -0.1, 0.1, -0.1, 0.1, -0.1]
    >>> float(abs(L1Framelet(form="balanced", lam=1, boundary="periodic").fit(noisy).reconstruct()).max().round(1))
    0.0
    """

    analysis: Any = "linear"
    isotropic: bool | str = True
    form: str = "analysis"
    kappa: float = 1.0

    _level_decay = 0.5
    _solvers: ClassVar[dict[str, Solver]] = {"auto": _by_form, "apg": accelerated_gradient, "bregman": split_bregman}
    _parameter_constraints: ClassVar[dict[str, Any]] = AnalysisModel._parameter_constraints | {
        "form": [StrOptions({"analysis", "balanced", "synthesis"})],
        "kappa": [POSITIVE],
    }

    def _validate_params(self) -> None:
        super()._validate_params()
        if self.solver == "bregman" and self.form != "analysis":
            raise ValueError(f"solver='bregman' needs form='analysis'. For form={self.form!r}, use solver='apg'.")

    def _penalty(self) -> Penalty:
        return L1()

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        term = super()._regularizer(family, lam)
        if self.form == "analysis":
            return term
        return Balanced(term.analysis, term.penalty, term.lam, self.kappa if self.form == "balanced" else 0.0)
