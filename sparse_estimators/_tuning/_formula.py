"""The weight as a formula in the noise level: where a search starts.

For a Laplace prior of scale ``b`` on the coefficients, the most probable image has the weight ``sigma^2 / b``. In a
photograph the coefficients that matter grow slowly with the noise, so ``b`` is taken as a small power of ``sigma``.
The constants were fitted on crops of scikit-image's sample photographs and on the Shepp-Logan phantom.
"""

from .._problem._problem import Problem
from ..noise import NoiseModel

_SLOPE, _PIVOT, _POWER = 11.0, 0.05, 0.25  # 1 / b at the noise level _PIVOT, and the power with which b grows.
# Times an outlier's pull on its pixel, which the regularizer must outweigh; less once most outliers have been left out.
_OUTLIER_SLOPE, _LEFTOVER_SLOPE = 0.7, 0.47
# The size of a coefficient at which a penalty is to cost as much as L1: for a finite slope at zero, and for any other.
_MATCHED_SIZE, _MATCHED_SIZE_OTHERWISE = 0.15, 0.35
# A magnitude shows all of a fit's bias, but only the half of its complex noise that is in phase with the image. Its
# best weight is therefore that for half the variance. Simulated scans with estimated coil maps gave 0.5 to 0.7.
MAGNITUDE_FACTOR = 0.5 ** (1 - _POWER / 2)
# For a microscope's volume that allows no search. Simulated cells and filaments were best at 1 to 4 times the formula.
MICROSCOPE_FACTOR = 2.0


def effective_sigma(noise: NoiseModel) -> float:
    """The level of the white noise that is as strong at middle frequencies, where the weight makes the difference."""
    if noise.spectrum is None:
        return noise.sigma
    middle = slice(noise.spectrum.shape[1] // 2 or None)
    return noise.sigma * float(noise.spectrum[:, middle, middle].mean()) ** 0.5


def formula(problem: Problem, noise: NoiseModel, outliers: bool = True) -> float:
    """The factor on the weight of `problem`. With `outliers`, a robust loss gets enough to overrule them."""
    regularizer, eigenvalue, sigma = problem.regularizer, problem.measurement.mean_eigenvalue, effective_sigma(noise)
    analysis = regularizer.analysis
    slope = (
        _SLOPE * sigma**2 * (_PIVOT * eigenvalue / sigma) ** _POWER * problem.fidelity.curvature(problem.data, sigma)
    )
    overruling = outliers * (_LEFTOVER_SLOPE if noise.outliers else _OUTLIER_SLOPE) * problem.fidelity.outlier_pull()
    slope = problem.loss_weight * max(slope, overruling * eigenvalue)
    slope *= analysis.shape[0] / (analysis.edge_size * analysis.weights.sum() / analysis.weights.max())
    size = _MATCHED_SIZE if regularizer.penalty._power_at_zero() == 1 else _MATCHED_SIZE_OTHERWISE
    return float(slope / regularizer.slope(size * analysis.edge_size))
