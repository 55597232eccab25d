"""Preparing a PSF, and `Blur`'s warnings about one that needs it."""

import pickle
import warnings

import numpy as np
import pytest
from helpers import blocks, result
from numpy.testing import assert_allclose
from scipy import ndimage
from scipy.special import ndtr

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf, motion_psf, widefield_psf
from sparse_estimators.io import Picture
from sparse_estimators.operators import Blur
from sparse_estimators.preprocessing import prepare_psf

BELL = gaussian_psf(25, 1.6)
HOOK = np.zeros((9, 9))
HOOK[2, 2:7], HOOK[2:8, 6] = 1, 2
HOOK /= HOOK.sum()
STACK = widefield_psf((6, 41, 41), (0.3, 0.1, 0.1), numerical_aperture=1.0, wavelength=0.5, immersion_index=1.33)


def distance(a, b):
    """The sum of absolute differences, with the centres aligned."""
    impulse = np.pad(np.ones((1,) * a.ndim), 22)
    with warnings.catch_warnings(action="ignore"):
        return np.abs(Blur(impulse.shape, a, "periodic") @ impulse - Blur(impulse.shape, b, "periodic") @ impulse).sum()


def sound_kernels():
    yield from (HOOK, STACK, np.array([[0, -1, 0], [-1, 5, -1], [0, -1, 0.0]]), gaussian_psf((41,), 3))
    for n in 3, 4, 7, 8, 11, 20:
        radii = np.hypot(*np.mgrid[-n : n + 1, -n : n + 1])
        yield from (gaussian_psf(n, sigma) for sigma in (0.6, 1.5, 3, 4, 8))
        yield from (motion_psf(n, angle) for angle in (0, 20, 45, 90))
        yield from (np.tril(np.ones((n, n))), 1.0 * (radii <= 1.3 * n), 1.0 * (abs(radii - n + 1) < 1))
        yield from (1.0 * (radii <= n), np.ones((n, n)), (1 + radii**2 / 4) ** -1.5)


def test_sound_kernels_stay_as_they_are_and_get_no_warning():
    for psf in sound_kernels():
        psf = psf / psf.sum()
        assert distance(prepare_psf(psf, channel_axis=None), psf) < 1e-4
        with warnings.catch_warnings(action="error"):
            Blur((50,) * psf.ndim, psf)


def test_measured_shakes_stay_as_they_are(data_dir):
    for psf in np.load(data_dir / "levin/kernels.npz").values():
        assert distance(prepare_psf(psf), psf / psf.sum()) < 1e-4


@pytest.mark.parametrize(
    ("given", "right", "warning", "step"),
    [
        ((255 * HOOK / HOOK.max()).round().astype(np.uint8), HOOK, "sums to 2042", "scaled"),
        (BELL + 0.05 * BELL.max(), BELL, "background", "background"),
        (BELL - 0.002 * BELL.max(), BELL, "background", "background"),
        (STACK + 0.01 * STACK.max(), STACK, "background", "background"),
        (np.fft.ifftshift(BELL), BELL, "corners", "corners"),
        (np.fft.ifftshift(np.pad(HOOK, (12, 11))), HOOK, "corners", "corners"),
        (np.pad(BELL, ((0, 30), (8, 0))), BELL, "away from its centre", "moved it by 15 x -4"),
        (np.pad(HOOK.max() - HOOK, 5, constant_values=HOOK.max()), HOOK, "background", "inverted"),
    ],
)
def test_a_fault_is_named_and_mended(given, right, warning, step):
    with pytest.warns(UserWarning, match=warning) as caught:
        blur = Blur((64,) * given.ndim, given)
        blur.scene()
        pickle.loads(pickle.dumps(blur))
    assert len(caught) == 1
    assert_allclose(blur.psf, given)
    steps = []
    assert distance(prepare_psf(given, report=steps.append), right) < 0.03
    assert step in " ".join(steps)


@pytest.mark.parametrize("offset", [0, 100])
def test_a_noisy_bead_is_centred_to_a_fraction_of_a_pixel(rng, offset):
    y, x = np.mgrid[:40, :40]
    bead = offset + 2000 * np.exp(-((y - 14.3) ** 2 + (x - 23.6) ** 2) / (2 * 1.6**2)) + rng.normal(0, 4, y.shape)
    psf = prepare_psf(bead)
    assert distance(psf, BELL) < 0.02
    assert psf.min() >= 0
    assert max(psf.shape) < 25


def test_steps_can_be_turned_off():
    given = np.fft.ifftshift(BELL) + 0.01
    assert_allclose(prepare_psf(given, pedestal=None, center=False), given / given.sum())
    assert distance(prepare_psf(given, pedestal=0.01), BELL) < 1e-4


@pytest.mark.parametrize("step", [2, 1.3, 0.6])
def test_resampling_gives_the_light_in_the_new_pixels(step):
    def binned(pixel):
        line = np.diff(ndtr((np.arange(-20, 22) - 0.5) * pixel / 2.5))
        return np.outer(line, line)

    assert distance(prepare_psf(Picture(binned(1), spacing=(0.1, 0.1)), image_spacing=0.1 * step), binned(step)) < 0.003


@pytest.mark.parametrize("pen", [(0, 0, 0), (255, 255, 255), (255, 0, 0)])
def test_a_drawing_in_the_alpha_channel(pen):
    drawing = np.dstack([np.broadcast_to(pen, (9, 9, 3)), 2000 * HOOK])
    assert distance(prepare_psf(drawing), HOOK) < 1e-6
    assert distance(prepare_psf(Picture(drawing[..., :3], axes="YXS", alpha=drawing[..., 3])), HOOK) < 1e-6


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect"])
def test_one_psf_a_channel(rng, boundary):
    kernels = [gaussian_psf(9, 0.7), gaussian_psf(9, 1.5), gaussian_psf(9, 1) if boundary == "reflect" else HOOK]
    psf = prepare_psf(np.dstack(kernels) * [1, 20, 300])
    assert_allclose(psf, np.dstack(kernels))
    truth = blocks((30, 32))[..., None] * [1, 0.5, 0.8]
    blur, mode = Blur(truth.shape, psf, boundary, channel_axis=-1), "wrap" if boundary == "periodic" else "reflect"
    photo = np.dstack([ndimage.convolve(truth[..., c], kernels[c], mode=mode) for c in range(3)])
    assert_allclose(blur @ truth, photo, atol=1e-12)
    probe = rng.random(truth.shape)
    assert np.vdot(blur.H @ probe, truth) == pytest.approx(np.vdot(probe, photo))
    assert np.abs(result(se.TotalVariation(blur, lam=1e-4), photo) - truth).mean() < 0.003
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        Blur(truth.shape, psf)


def test_a_volume_with_a_wide_psf_has_a_narrow_scene_that_does_not_wrap(rng):
    volume = rng.random((6, 41, 41))
    scene = Blur(volume.shape, STACK).scene()
    assert scene.operator.dims[1] < 41 + 40
    wide = np.zeros(scene.operator.dims)
    wide[scene.window] = volume
    assert_allclose((scene.operator @ wide)[scene.window], Blur(volume.shape, STACK, "zero") @ volume, atol=1e-12)


@pytest.mark.parametrize(
    ("psf", "settings", "cause"),
    [
        ([[1, -1]], {}, "sums to zero"),
        (np.zeros((5, 5)), {}, "sums to zero"),
        ([[np.nan]], {}, "NaN"),
        (BELL + 0j, {}, "complex"),
        (BELL, {"image_spacing": 1}, "spacing must be"),
        (BELL, {"spacing": 0.1, "image_spacing": 100}, "same unit"),
        (BELL, {"pedestal": "median"}, "pedestal"),
    ],
)
def test_refusals(psf, settings, cause):
    with pytest.raises(ValueError, match=cause):
        prepare_psf(psf, **settings)
