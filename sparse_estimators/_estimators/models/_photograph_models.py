"""The models for images that are not piecewise constant."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..._problem._analysis import Analysis, make_analysis
from ..._problem._measurement import Measurement
from ..._problem._regularizers import Regularizer
from ..._solvers._loop import Solver
from ..._solvers.admm._generalized_variation import GeneralizedVariation, generalized_variation
from ..._solvers.patches._equilibrium import PatchPrior, equilibrium, filters_directly
from ...operators._inpaint import Identity, Inpaint
from ...penalties import L1
from .._family import ProblemFamily
from .._regularized import POSITIVE, RegularizedReconstructor

_VARIANCE_SHARE = 0.56  # PatchDCT's weight on a picture, over the noise's variance. More loses faint texture.


class _PhotographModel(RegularizedReconstructor):
    def _analysis(self, measurement: Measurement) -> Analysis:
        return make_analysis("gradient", 1, self.boundary, measurement, self.spacing).group(True)


@dataclass(eq=False, repr=False, kw_only=True)
class TotalGeneralizedVariation(_PhotographModel):
    """Second-order total generalised variation, of Bredies, Kunisch and Pock (2010).

    The regularizer is ``lam min_v sum_i |D u - v|_i + ratio |E v|_i``, where ``E v`` is the symmetric part of the
    forward differences of the vector field ``v``. It is convex, keeps edges as total variation does, and leaves ramps
    without steps.

    Parameters
    ----------
    ratio : float
        The weight of the second-order term, in pixels. The larger it is, the nearer the model is to total variation.
    {shared}

    Examples
    --------
    >>> ramp = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]
    >>> TotalGeneralizedVariation(lam=1).fit(ramp).reconstruct()[1:].round(2)
    array([1., 2., 3., 4., 5.])
    """

    ratio: float = 2.0

    _extra_arrays = 38  # For the memory estimate.
    _solvers: ClassVar[dict[str, Solver]] = {"auto": generalized_variation}
    _parameter_constraints: ClassVar[dict[str, Any]] = _PhotographModel._parameter_constraints | {"ratio": [POSITIVE]}

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        return GeneralizedVariation(family.analysis, L1(), 1.0 if lam is None else lam, self.ratio)


@dataclass(eq=False, repr=False, kw_only=True)
class PatchDCT(_PhotographModel):
    """Sparsity in transformed groups of similar patches: the model for photographs and textures.

    Similar patches are stacked, transformed along and across the stack, shrunk and averaged back, as in the BM3D of
    Dabov, Foi, Katkovnik and Egiazarian (2007). That filter takes the place of a prox in the ADMM: first with a
    smooth threshold on Haar coefficients, which gives a pilot image, and then with the pilot's Wiener gains on
    cosine coefficients.

    The result is an equilibrium between the filter and the data, not the minimum of a function. `objective` is
    therefore the data term alone. With the squared loss, `lam` is a variance, and is best near half that of the noise.
    In denoising and deblurring, each coefficient is shrunk by its own variance under the noise model, and no search is
    needed. ``tol="auto"`` is 1e-3.

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> import numpy as np
    >>> stripes = np.tile(np.sin(np.arange(48)), (48, 1))
    >>> noisy = stripes + 0.3 * np.random.default_rng(0).standard_normal(stripes.shape)
    >>> bool(np.std(PatchDCT().fit(noisy).reconstruct() - stripes) < 0.1)
    True
    """

    _extra_arrays = 6  # For the memory estimate.
    _solvers: ClassVar[dict[str, Solver]] = {"auto": equilibrium}
    _auto_tol: ClassVar[float] = 1e-3
    _filters_noise: ClassVar[bool] = True

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        is_image = isinstance(family.observation.operator, Identity | Inpaint)
        noise = family.noise if is_image or family.cleaned.is_picture else None
        return PatchPrior(family.analysis, L1(), 1.0 if lam is None else lam, noise, not is_image)

    def _needs_search(self, family: ProblemFamily) -> bool:
        """The gains adapt to the image, so in a picture the weight depends on the noise alone."""
        is_squared = family.cleaned.is_picture and self.fidelity == "l2" and not self.constrained
        return not (is_squared or filters_directly(family.problem(None)))

    def _first_weight(self, family: ProblemFamily, outliers: bool = False) -> float:
        if self._needs_search(family):
            return super()._first_weight(family, outliers)
        trials = family.trials()
        return _VARIANCE_SHARE * trials.noise.sigma**2 / trials.base.regularizer.lam
