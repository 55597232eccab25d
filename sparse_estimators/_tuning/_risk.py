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

_FEW = 4096  # With this few pixels the probe is used with both signs, which cancels most of its own scatter.
_LIT = 0.01  # The share of a pixel's light that may fall on saturated measurements.


def risk(trials: Trials, fit: Reference) -> Callable[[float], float]:
    """The criterion, as a function of the weight for the data at hand."""
    base, noise = trials.base, trials.noise
    signs = (1, -1) if base.data.size <= _FEW and base.denoising and not noise.gain else (1,)
    targets = [fit.image - fit.change * (sign * fit.gain / PROBE**2) for sign in signs]
    draws = [(trials.variant(base.data + sign * fit.probe), trials.rough_solver()) for sign in signs]
    # The perturbed data hold more noise, and get a weight that is larger in the formula's proportion.
    raised = replace(noise, sigma=noise.sigma * (1 + PROBE**2 / fit.gain) ** 0.5)
    factor = formula(base, raised) / formula(base, noise)
    judged: Array | bool = True
    if isinstance(base.fidelity, Censored):  # A saturated highlight, and what its light overlaps, is a guess.
        lit = base.measurement.adjoint(base.fidelity.saturated.astype(base.data.dtype)) > _LIT
        judged = base.measurement.adjoint(base.measurement.apply(lit.astype(base.data.dtype))) < _LIT

    def criterion(lam: float) -> float:
        images = (solve(noisier(factor * lam)) for noisier, solve in draws)
        errors = (base.change(judged * image, judged * target) for image, target in zip(images, targets, strict=True))
        return sum(error**2 for error in errors) / (len(targets) * base.start.size)

    return criterion
