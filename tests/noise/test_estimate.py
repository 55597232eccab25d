"""The noise that is measured, against the noise that was simulated."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose
from scipy import ndimage

from sparse_estimators.datasets import shepp_logan
from sparse_estimators.noise import NoiseModel, estimate_noise

COLOUR = skimage.data.astronaut()[20:212, 120:312].astype(np.float64)
GREY = COLOUR.mean(axis=-1)


def blotches(rng, shape, sigma):
    """Noise whose neighbours have the correlation exp(-1/4)."""
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), 1)
    return sigma * noise / noise.std()


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1, 1e7)])
def test_white_noise_is_white_in_any_units(scale, offset, rng):
    noise = estimate_noise(offset + scale * (GREY + rng.normal(0, 10, GREY.shape)))
    assert noise.sigma == pytest.approx(10 * scale, rel=0.06)
    assert (noise.levels, noise.spectrum, noise.ceiling, noise.outliers, noise.blank) == (None, None, None, 0, 0)


def test_signals_complex_images_and_volumes(rng):
    assert estimate_noise(GREY.ravel()[:5000].cumsum() / 1e3 + rng.normal(0, 2, 5000)).sigma == pytest.approx(
        2, rel=0.1
    )
    assert estimate_noise(GREY + [1, 1j] @ rng.normal(0, 10, (192, 2, 192))).sigma == pytest.approx(200**0.5, rel=0.06)
    assert estimate_noise(GREY[:64, :64] + rng.normal(0, 10, (9, 64, 64))).sigma == pytest.approx(10, rel=0.06)


def test_a_cameras_gain_offset_and_read_noise(rng):
    noise = estimate_noise(500 + 6 * rng.poisson(GREY / 3) + rng.normal(0, 8, GREY.shape))
    assert noise.gain == pytest.approx(6, rel=0.15)
    assert noise.variance(700) == pytest.approx(6 * 200 + 64, rel=0.15)


def test_sparse_counts_are_noise_and_not_outliers_or_blank(rng):
    noise = estimate_noise(rng.poisson(GREY / 1500))
    assert noise.gain == pytest.approx(1, rel=0.15)
    assert noise.outliers == noise.blank == 0


def test_a_tone_curve(rng):
    ramp = np.linspace(0, 1, 256) * np.ones((256, 1))
    sigma = 0.01 + 0.03 * np.sin(np.pi * ramp)
    noise = estimate_noise(ramp + sigma * rng.standard_normal(ramp.shape))
    assert_allclose(noise.variance(ramp[0, 50:210:30]) ** 0.5, sigma[0, 50:210:30], rtol=0.2)


def test_correlation_in_space(rng):
    noise = estimate_noise(GREY + blotches(rng, GREY.shape, 12))
    assert noise.sigma == pytest.approx(12, rel=0.2)
    assert noise.correlation == pytest.approx(np.exp(-0.25), abs=0.08)


def test_a_flat_frame_gives_what_texture_hides(rng):
    grass = skimage.data.grass()[:128, :128] + blotches(rng, (128, 128), 8)
    flat = 120 + blotches(rng, (128, 128), 8)
    for noise in (estimate_noise(grass, flat=flat), estimate_noise(flat=flat)):
        assert noise.variance(120) ** 0.5 == pytest.approx(8, rel=0.15)
        assert noise.correlation == pytest.approx(np.exp(-0.25), abs=0.05)


def test_grey_stored_as_colour_has_all_its_noise_in_brightness(rng):
    noise = estimate_noise(np.dstack([GREY + rng.normal(0, 10, GREY.shape)] * 3))
    assert noise.sigma == pytest.approx(10, rel=0.06)
    assert_allclose(noise.axes[:, 0], 3**-0.5, atol=1e-3)
    assert_allclose(noise.spectrum.mean(axis=(1, 2)), [3, 0, 0], atol=1e-3)


def test_channels_keep_their_own_levels(rng):
    noise = estimate_noise(COLOUR + rng.standard_normal(COLOUR.shape) * [10, 20, 40])
    assert_allclose([noise.variance(100, channel) ** 0.5 for channel in range(3)], [10, 20, 40], rtol=0.1)


def test_outliers_blank_regions_and_a_ceiling(rng):
    image = (1.3 * GREY + rng.normal(0, 5, GREY.shape)).clip(max=255)
    image[[40, 90, 90, 150], [30, 100, 101, 20]] = -500
    image[:24] = 0
    noise = estimate_noise(image)
    assert noise.sigma == pytest.approx(5, rel=0.15)
    assert 4 <= round(noise.outliers * image.size) <= 6 and noise.ceiling == 255
    assert noise.blank >= 24 / 192
    assert "outliers" in str(noise) and "saturates at 255" in str(noise)


def test_thin_lines_and_stars_are_neither_noise_nor_outliers(rng):
    image = np.zeros((96, 96))
    image[50, 50] = 40
    image = ndimage.gaussian_filter(image, 0.7)
    image[4:40:8], image[60:90, 20] = 1, 1
    noise = estimate_noise(image + rng.normal(0, 0.03, image.shape))
    assert noise.sigma == pytest.approx(0.03, rel=0.15) and noise.outliers == 0


def test_a_drawing_has_no_noise():
    assert estimate_noise(shepp_logan(96)).sigma < 1e-4
    assert estimate_noise(np.full((40, 40), 7)).sigma == 0


def test_missing_values_are_left_out(rng):
    image = GREY + rng.normal(0, 10, GREY.shape)
    image[100:140] = np.nan
    spoilt = np.where(np.isnan(image), rng.normal(0, 1, image.shape), image)
    assert estimate_noise(image).sigma == pytest.approx(10, rel=0.08)
    assert estimate_noise(spoilt, weights=np.isfinite(image)) == estimate_noise(image)


def test_a_model_survives_pickling(rng):
    noise = estimate_noise(rng.poisson(COLOUR) + blotches(rng, COLOUR.shape, 12))
    assert pickle.loads(pickle.dumps(noise)) == noise != replace(noise, sigma=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NoiseModel(-1), "sigma"),
        (lambda: NoiseModel(1, levels=[1, 0], variances=[1, 1]), "rising"),
        (lambda: NoiseModel(1, levels=[0, 1]), "levels"),
        (lambda: NoiseModel(1, spectrum=np.ones((4, 4))), "spectrum"),
        (lambda: NoiseModel(1, axes=np.eye(3)), "axes"),
        (lambda: estimate_noise(), "observation"),
        (lambda: estimate_noise(np.full((9, 9), np.nan)), "finite"),
        (lambda: estimate_noise(GREY, dark=np.zeros((8, 8))), "at least"),
        (lambda: estimate_noise(GREY, flat=COLOUR), "channels"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
