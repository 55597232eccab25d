"""The one question that solvers ask of the operators, and the choice of how to answer it."""

from ..._arrays import Array
from ..._problem._analysis import Analysis
from ..._problem._measurement import Measurement
from ..._transforms import Basis
from ...operators._gradient import Gradient
from ...operators._inpaint import Identity
from ._conjugate_gradient_step import ConjugateGradientStep
from ._diagonal_step import DiagonalStep
from ._majorised_step import MajorisedStep
from ._tridiagonal_step import TridiagonalStep

LinearStep = DiagonalStep | TridiagonalStep | ConjugateGradientStep


def diagonal_step(
    measurement: Measurement, analysis: Analysis, weights: Array | None, image: Array
) -> DiagonalStep | TridiagonalStep | None:
    """The exact step by a transform, if both operators are diagonal in one basis."""
    gram = measurement.gram(weights)
    if gram is None:
        return None
    if (
        weights is None
        and gram.values.ndim == 0
        and isinstance(analysis.operator, Gradient)
        and not analysis.operator.periodic
    ):
        return TridiagonalStep(measurement, image)
    bases: list[Basis] = [gram.basis] if gram.values.ndim else ["pixel", "cosine", "fourier"]
    for basis in bases:
        if (values := analysis.diagonal(basis)) is not None:
            return DiagonalStep(measurement, weights, gram, basis, values, image)
    if gram.basis == "fourier" and isinstance(analysis.operator, Gradient):
        return DiagonalStep(measurement, weights, gram, "fourier", analysis.spectrum, image, seam=True)
    return None


def majorised_step(measurement: Measurement, analysis: Analysis, image: Array) -> MajorisedStep | None:
    """The step by denoising, if the operator allows it. Unlike `linear_step`, it serves only inside ADMM."""
    if measurement.operator.tight_norm is None:
        return None
    denoise = diagonal_step(Measurement(Identity(image.shape), image.dtype, 0), analysis, None, image)
    return None if denoise is None else MajorisedStep(measurement, denoise, image)


def linear_step(measurement: Measurement, analysis: Analysis, weights: Array | None, image: Array) -> LinearStep:
    """A solver of ``(mu A^H w A + W^H W + c I) u = mu A^H w t + r`` that starts from `image`.

    ``step.aim(t)`` sets the data, ``step.solve(r, mu, c)`` returns ``u``, and ``step.predicted()`` gives ``A u``.
    """
    return diagonal_step(measurement, analysis, weights, image) or ConjugateGradientStep(
        measurement, analysis, weights, image
    )
