"""An estimate of the squared error in the image, for any model, operator and noise.

Let ``f`` be the data, ``n`` a fresh draw of their noise, and ``r(f)`` a reference image with little bias. Then::

    target = r(f) - (r(f + e n) - r(f)) / e^2
    risk(lam) = |u_lam(f + e n) - target|^2

To first order, the noise in the target is uncorrelated with that in ``f + e n``. Up to a constant, the risk's mean is
therefore the distance of ``u_lam`` from the noise-free reference. It takes one solve a weight, and no derivative of the
model, so it serves models whose result jumps with the data. In denoising, ``r(f) = f``, and this is the coupled
bootstrap of Oliveira, Lei and Tibshirani (2021).
"""

from collections.abc import Callable
from dataclasses import replace

from .._arrays import Array
from .._problem._fidelities import Censored
from ._formula import formula
from ._reference import PROBE, Reference
from ._trials import Trials

_LIT = 0.01  # The share of a pixel's light that may fall on saturated measurements.


def risk(trials: Trials, fit: Reference) -> Callable[[float], float]:
    """The criterion, as a function of the weight for the data at hand."""
    base, noise = trials.base, trials.noise
    target = fit.image - fit.change * (fit.gain / PROBE**2)
    noisier = trials.variant(base.data + fit.probe)
    # The perturbed data hold more noise, and get a weight that is larger in the formula's proportion.
    raised = replace(noise, sigma=noise.sigma * (1 + PROBE**2 / fit.gain) ** 0.5)
    factor = formula(base, raised) / formula(base, noise)
    solve = trials.rough_solver()
    judged: Array | bool = True
    if isinstance(base.fidelity, Censored):  # A saturated highlight, and what its light overlaps, is a guess.
        lit = base.measurement.adjoint(base.fidelity.saturated.astype(base.data.dtype)) > _LIT
        judged = base.measurement.adjoint(base.measurement.apply(lit.astype(base.data.dtype))) < _LIT
    return lambda lam: base.change(judged * solve(noisier(factor * lam)), judged * target) ** 2 / target.size
