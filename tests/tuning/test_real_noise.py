"""The default call under the noise that instruments make."""

import warnings

import numpy as np
import pytest
import skimage.data
import skimage.io
from helpers import noisy, result
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.base import clone

import sparse_estimators as se
from benchmarks.quality._noise_kinds import simulations
from sparse_estimators._estimators import _excerpt
from sparse_estimators._solvers.patches import _denoise
from sparse_estimators.datasets import gaussian_psf, motion_psf, shepp_logan
from sparse_estimators.metrics import psnr
from sparse_estimators.noise import NoiseModel
from sparse_estimators.operators import Blur, Radon

pytestmark = pytest.mark.filterwarnings("error::sparse_estimators.ModelFitWarning")

COLOUR = skimage.data.coffee()[40:232:2, 180:372:2].astype(np.float32) / 255
GREY = COLOUR.mean(axis=-1)
PSF = gaussian_psf(9, 1.3)
BLUR = Blur(GREY.shape, PSF)
NOISY = simulations(COLOUR, lambda image: image, 0.05, np.random.default_rng(0))
BLURRED = simulations(COLOUR, lambda image: Blur(image.shape, PSF) @ image, 0.01, np.random.default_rng(0))


def score(case, image):
    return psnr(case.truth[case.where], image[case.where], data_range=1)


@pytest.mark.parametrize("kind", NOISY)
@pytest.mark.parametrize("blurred", [False, True])
def test_the_default_is_near_the_best_weight(kind, blurred):
    case = (BLURRED if blurred else NOISY)[kind]
    model = se.TotalVariation(Blur(case.data.shape, PSF) if blurred else None, tol=1e-3).fit(case.data)
    rivals = (clone(model).set_params(lam=factor * model.lam_, noise=model.noise_) for factor in (0.2, 0.5, 2, 5))
    best = max(score(case, result(rival, case.data)) for rival in rivals)
    assert score(case, model.reconstruct()) > max(best - 1, score(case, case.data) + 0.8)


@pytest.mark.parametrize("kind", ["Sparse counts", "Demosaicked", "Hot pixels"])
def test_patches_gain_from_the_noise_model(kind):
    case = NOISY[kind]
    model = se.PatchDCT().fit(case.data)
    white = [score(case, result(se.PatchDCT(lam=factor * model.lam_), case.data)) for factor in (0.5, 1, 2, 4)]
    assert score(case, model.reconstruct()) > max(white) + 0.1


def test_sparse_counts_keep_their_mean():
    case = NOISY["Sparse counts"]
    assert result(se.PatchDCT(), case.data).mean() == pytest.approx(case.data.mean(), rel=0.03)


@pytest.mark.parametrize("model", [se.TotalVariation, se.PatchDCT])
@pytest.mark.parametrize("kind", ["Photon counts, gain and offset", "Hot pixels", "Letterbox", "Clipped highlights"])
@pytest.mark.parametrize("blurred", [False, True])
def test_the_weight_and_the_noise_repeat_a_fit(model, kind, blurred):
    data = (BLURRED if blurred else NOISY)[kind].data[:48, 24:72]
    first = model(Blur(data.shape, PSF) if blurred else None, tol=0.01).fit(data)
    again = clone(first).set_params(lam=first.lam_, noise=first.noise_).fit(data)
    assert_array_equal(again.reconstruct(), first.reconstruct())
    assert again.objective() == first.objective()


def test_a_number_without_noise_keeps_the_stated_objective():
    data = NOISY["Hot pixels"].data.astype(np.float64)
    model = se.TotalVariation(lam=0.05).fit(data)
    image = model.reconstruct()
    steps = [np.diff(image, axis=axis, append=np.take(image, [-1], axis)) for axis in (0, 1)]
    assert model.objective() == pytest.approx(np.sum((image - data) ** 2) / 2 + 0.05 * np.hypot(*steps).sum())
    assert image.max() > 3 and not hasattr(model, "noise_")
    assert result(se.TotalVariation(noise="white"), data).max() > 3
    assert result(se.TotalVariation(lam=0.05, noise="auto"), data).max() < 1.1


@pytest.mark.parametrize("blurred", [False, True])
def test_a_canvas_comes_back_and_changes_little(blurred):
    data = noisy(BLUR @ GREY, 0.01) if blurred else noisy(GREY, 0.05)
    crop, whole = (
        result(se.TotalVariation(Blur(f.shape, PSF) if blurred else None), f) for f in (data, np.pad(data, 16))
    )
    assert_array_equal(whole, np.pad(whole[16:-16, 16:-16], 16))
    assert psnr(GREY, whole[16:-16, 16:-16]) > psnr(GREY, crop) - 0.3


def test_a_saturated_lamp_does_not_ring():
    scene, psf = 0.6 * GREY, motion_psf(9, 30)
    scene[40:43, 40:43] = 20
    photo = noisy(ndimage.convolve(scene, psf), 0.005).clip(max=1)
    model = se.TotalVariation(Blur(photo.shape, psf)).fit(photo)
    unclipped = result(se.TotalVariation(model.operator), noisy(ndimage.convolve(0.6 * GREY, psf), 0.005))
    far = ~ndimage.binary_dilation(photo == 1, iterations=3)
    assert model.noise_.ceiling == 1 and model.reconstruct()[40:43, 40:43].min() > 1
    assert psnr(scene[far], model.reconstruct()[far]) > psnr(scene[far], unclipped[far]) - 1


def test_an_inexact_psf_raises_the_weight():
    psf = motion_psf(9, 30)
    photo = noisy(ndimage.convolve(GREY, psf), 0.001)
    model = se.TotalVariation(Blur(photo.shape, motion_psf(9, 35))).fit(photo)
    trusting = clone(model).set_params(noise=NoiseModel(0.001)).fit(photo)
    assert model.lam_ > 2 * trusting.lam_ and model.noise_.operator_error > 0.001
    assert psnr(GREY, model.reconstruct()) > psnr(GREY, trusting.reconstruct()) + 1


def test_a_wrong_operator_or_a_streak_gets_a_warning():
    with pytest.warns(se.ModelFitWarning, match="PSF"):
        se.TotalVariation(Blur(GREY.shape, motion_psf(13, 110))).fit(
            noisy(ndimage.convolve(GREY, motion_psf(13, 30)), 0.003)
        )
    scan = Radon((32, 32), np.arange(0, 180, 6))
    with pytest.warns(se.ModelFitWarning, match="centre of rotation"):
        se.TotalVariation(Radon((32, 32), scan.angles, center=scan.center + 3)).fit(noisy(scan @ shepp_logan(32), 0.05))
    photo = noisy(BLUR @ GREY, 0.003)
    photo[50, 20:28] = 3
    with pytest.warns(se.ModelFitWarning, match="huber"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*max_iter")
        se.TotalVariation(BLUR, max_iter=300).fit(photo)
    assert psnr(GREY, result(se.TotalVariation(BLUR, fidelity="huber"), photo)) > psnr(GREY, BLUR @ GREY) + 2


@pytest.mark.parametrize("fidelity", ["l1", "huber"])
def test_a_robust_loss_keeps_thin_lines_where_there_are_no_outliers(fidelity):
    lines = np.zeros((64, 64), np.float32)
    lines[8::8], lines[:, 20] = 1, 1
    data = noisy(lines, 0.05)
    assert psnr(lines, result(se.TotalVariation(fidelity=fidelity), data)) > psnr(lines, data)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick"])
@pytest.mark.parametrize("model", [se.TotalVariation, se.PatchDCT])
def test_texture_without_noise_is_unharmed(name, model):
    image = getattr(skimage.data, name)()[:192, :192].astype(np.float32)
    assert psnr(image, result(model(), image), data_range=255) > 35


@pytest.mark.parametrize(("operator", "level"), [(None, 0.1), (Blur((96, 96), PSF, "reflect"), 0.01)])
def test_fine_texture_is_neither_correlated_noise_nor_the_operators_error(operator, level):
    gravel = skimage.data.gravel()[:192:2, :192:2].astype(np.float32) / 255
    noise = se.TotalVariation(operator).fit(noisy(gravel if operator is None else operator @ gravel, level)).noise_
    assert noise.sigma == pytest.approx(level, rel=0.15)


@pytest.mark.parametrize("blurred", [False, True])
def test_an_excerpt_chooses_as_the_whole_does(blurred, monkeypatch):
    truth = skimage.data.camera()[::2, ::2].astype(np.float32) / 255
    blur = Blur(truth.shape, PSF) if blurred else None
    data = noisy(blur @ truth, 0.01) if blurred else noisy(truth, 0.06)
    whole = se.TotalVariation(blur, callback=bool).fit(data)
    monkeypatch.setitem(_excerpt._PATCHES, 2, (48, 3))
    part = clone(whole).fit(data)
    assert not np.array_equal(part.lam_curve_["criterion"], whole.lam_curve_["criterion"])
    assert part.lam_ == pytest.approx(whole.lam_, rel=0.4)


def test_strips_leave_no_seam(monkeypatch):
    monkeypatch.setattr(_denoise, "_FEW_VALUES", 0)  # As for any picture that is large enough for strips.
    data = noisy(skimage.data.camera()[:, 200:248].astype(np.float32) / 255, 0.05)
    whole = result(se.PatchDCT(), data)
    monkeypatch.setattr(_denoise, "_STRIP_VALUES", 1)
    strips = result(se.PatchDCT(), data)
    assert_allclose(strips, whole, atol=5e-3)


def test_a_given_model_is_used_as_it_is():
    noise, data = NoiseModel(0.05), noisy(COLOUR, 0.05)
    assert se.PatchDCT(noise=noise).fit([data, data[..., 0]]).noise_ == noise
    with pytest.raises(ValueError, match="not both"):
        se.PatchDCT(noise=noise, noise_level=0.05).fit(data)


@pytest.mark.parametrize(("name", "gain"), [("camera/d800_iso3200_2", 3), ("confocal/bpae_g", 4.5)])
def test_measured_noise_is_removed(name, gain, data_dir):
    shot, mean = (skimage.io.imread(data_dir / f"noise/{name}_{kind}.png") for kind in ("noisy", "mean"))
    assert psnr(mean, result(se.PatchDCT(), shot), data_range=255) > psnr(mean, shot, data_range=255) + gain
