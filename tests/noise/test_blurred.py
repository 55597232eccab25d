"""Noise under a blur, where no part of the scene is flat."""

import numpy as np
import pytest
import skimage.data
from scipy import ndimage

from sparse_estimators import TotalVariation
from sparse_estimators.datasets import confocal_psf, gaussian_psf, motion_psf
from sparse_estimators.noise import estimate_noise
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


def test_the_noise_of_an_enlarged_picture_is_told_from_a_gaussian_blur(rng):
    blur, noise = Blur(GRASS.shape, gaussian_psf(11, 1.4)), ndimage.zoom(rng.standard_normal((64, 64)), 2)
    data = blur @ GRASS + noise * (0.012 / noise.std())
    assert TotalVariation(blur, lam_rule="noise", tol=1).fit(data).noise_.sigma == pytest.approx(0.012, rel=0.3)


def _cell(rng, shape):
    """Photons from a soft, mottled body on a dark and even ground, in which no bright part is flat."""
    radius = np.linalg.norm(np.indices(shape)[-2:] - shape[-1] / 2, axis=0)
    mottle = ndimage.gaussian_filter(rng.standard_normal(shape), 2.5)
    return 2000 * (radius < 0.35 * shape[-1]) * np.exp(0.35 * mottle / mottle.std())


def test_the_gain_is_found_in_a_confocal_stack(rng):
    shape, voxel = (8, 128, 128), (300, 100, 100)
    optics = {"numerical_aperture": 1.2, "wavelength": 520, "excitation_wavelength": 488, "immersion_index": 1.33}
    blur = Blur(shape, confocal_psf((4, 8, 8), voxel, **optics))
    counts = rng.poisson(blur @ _cell(rng, shape) + 60).astype(np.float32)
    noise = TotalVariation(blur, lam_rule="noise", tol=1).fit(counts).noise_
    assert noise.variance([60, 2000]) == pytest.approx([60, 2000], rel=0.3)


def test_the_gain_is_found_in_a_soft_picture_whose_blur_is_not_known(rng):
    counts = rng.poisson(ndimage.gaussian_filter(_cell(rng, (160, 160)), 1.5) + 60)
    assert estimate_noise(counts).variance(2000) == pytest.approx(2000, rel=0.3)
