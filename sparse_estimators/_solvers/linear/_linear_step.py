"""The one question that solvers ask of the operators, and the choice of how to answer it.

With the measurement ``A``, its weights ``w`` and the analysis ``W``, the question is the image ``u`` that solves

    (mu A^H w A + W^H W + c I) u = mu A^H w t + r

for data ``t`` and an image ``r``. The first of these that applies answers it:

- `TridiagonalStep`: ``A^H w A = I`` and ``W`` is the reflecting gradient. Exact.
- `DiagonalStep`: one transform makes both ``A^H w A`` and ``W^H W`` diagonal. Exact.
- `ConvolutionStep`: ``A^H w A`` is a convolution. A few conjugate gradients, by FFTs alone.
- `ConjugateGradientStep`: any operator. A few conjugate gradients.

Inside ADMM, `MajorisedStep` serves an operator that is nearly a projection.
"""

from ..._arrays import Array
from ..._problem._analysis import Analysis
from ..._problem._measurement import Measurement
from ..._transforms import Basis
from ...operators._gradient import Gradient
from ...operators._inpaint import Identity
from ._conjugate_gradient_step import ConjugateGradientStep
from ._convolution_step import ConvolutionStep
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


def least_squares_step(
    measurement: Measurement, analysis: Analysis, weights: Array | None, image: Array
) -> LinearStep | None:
    """A step that never leaves the images while its data stay fixed, so that they need no split of their own."""
    if step := diagonal_step(measurement, analysis, weights, image):
        return step
    normal = measurement.convolution(weights)
    return None if normal is None else ConvolutionStep(measurement, analysis, weights, image, normal)


def majorised_step(measurement: Measurement, analysis: Analysis, image: Array) -> MajorisedStep | None:
    """The step by denoising, if the operator allows it. Unlike `linear_step`, it serves only inside ADMM."""
    if measurement.operator.tight_norm is None:
        return None
    denoise = diagonal_step(Measurement(Identity(image.shape), image.dtype, 0), analysis, None, image)
    return None if denoise is None else MajorisedStep(measurement, denoise, image)


def linear_step(measurement: Measurement, analysis: Analysis, weights: Array | None, image: Array) -> LinearStep:
    """A solver of the system above that starts from `image`.

    ``step.aim(t)`` sets the data, ``step.solve(r, mu, c)`` returns ``u``, and ``step.predicted()`` gives ``A u``.
    """
    return least_squares_step(measurement, analysis, weights, image) or ConjugateGradientStep(
        measurement, analysis, weights, image
    )
