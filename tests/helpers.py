"""Problems and lists that several test files share."""

import numpy as np
from scipy import ndimage

import sparse_estimators as se
from sparse_estimators import penalties

MODELS = [
    se.TotalVariation,
    se.MCPRestorer,
    se.L0L2Analysis,
    se.L0Framelet,
    se.L1overL2Gradient,
    se.L1MinusL2Gradient,
    se.SparseReconstructor,
    se.L1Framelet,
    se.TotalGeneralizedVariation,
    se.PatchDCT,
]
PENALTIES = [getattr(penalties, name)() for name in penalties.__all__ if name != "Penalty"]


def blocks(shape):
    """A piecewise constant image in [0, 1]: a ball and a box on a grey ground."""
    grid = np.meshgrid(*[np.linspace(-1, 1, n) for n in shape], indexing="ij")
    ball = sum((x + 0.25) ** 2 for x in grid) < 0.25
    box = np.all([np.abs(x - 0.45) < 0.3 for x in grid], axis=0)
    return np.where(box, 0.6, np.where(ball, 1.0, 0.1))


def noisy(values, level, seed=0):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(values.shape)
    if np.iscomplexobj(values):
        noise = (noise + 1j * rng.standard_normal(values.shape)) / 2**0.5
    return (values + level * noise).astype(values.dtype)


def bell(ndim, size=5, sigma=1.0):
    impulse = np.zeros((size,) * ndim)
    impulse[(size // 2,) * ndim] = 1
    psf = ndimage.gaussian_filter(impulse, sigma, mode="constant")
    return psf / psf.sum()


def result(estimator, data, **fit):
    return estimator.fit(data, **fit).reconstruct()
