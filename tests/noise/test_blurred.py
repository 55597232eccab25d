"""Noise under a blur, where no part of the scene is flat."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from sparse_estimators import TotalVariation
from sparse_estimators.datasets import motion_psf
from sparse_estimators.operators import Blur

GRASS = skimage.data.grass()[200:328, 200:328] / 255
SIGMA = 0.005


def observe(scene, width, rng):
    blur = Blur(scene.shape, motion_psf(9, 70))
    noise = ndimage.gaussian_filter(rng.standard_normal(scene.shape), width, axes=(0, 1))
    return blur, blur @ scene + noise * (SIGMA / noise.std())


@pytest.mark.parametrize("scene", [GRASS, np.dstack([GRASS, GRASS.T, GRASS[::-1]])], ids=["grey", "colour"])
@pytest.mark.parametrize(("width", "correlation"), [(0, 0), (0.7, 0.59)])
def test_the_level_and_the_correlation_are_found(scene, width, correlation, rng):
    blur, data = observe(scene, width, rng)
    noise = TotalVariation(blur, lam_rule="noise", tol=1).fit(data).noise_
    assert noise.sigma == pytest.approx(SIGMA, rel=0.3)
    assert noise.correlation == pytest.approx(correlation, abs=0.2)
