"""Finding a blur from the photograph alone."""

import pickle

import numpy as np
import pytest
import skimage.data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, optimize, signal
from sklearn.model_selection import GridSearchCV

from sparse_estimators import BlindDeconvolution, RichardsonLucy, TotalVariation
from sparse_estimators._blind._kernel import fit_kernel
from sparse_estimators.datasets import motion_psf
from sparse_estimators.metrics import psnr
from sparse_estimators.model_selection import AllSamples

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SCENE = ndimage.gaussian_filter(skimage.data.astronaut() / 255, (1, 1, 0))[::2, ::2]
GREY = SCENE.mean(axis=2)[100:240, 20:170]
HOOK = np.zeros((13, 13))  # It differs from its mirror image, and its centroid is the middle.
HOOK[4, 1:9], HOOK[4:12, 8] = 1, 1
HOOK = ndimage.gaussian_filter(ndimage.shift(HOOK, 6 - np.array(ndimage.center_of_mass(HOOK)), order=1), 0.4)
HOOK /= HOOK.sum()


def shaken(scene, psf=HOOK, noise=0.004):
    blurred = ndimage.convolve(scene, psf if scene.ndim == 2 else psf[..., None])
    return blurred + np.random.default_rng(0).normal(0, noise, scene.shape)


def find(photo, weights=None, **settings):
    return BlindDeconvolution(RichardsonLucy(max_iter=1), **settings).fit(photo + 1, weights=weights).psf_


def similarity(a, b):
    return signal.correlate(a, b).max() / np.linalg.norm(a) / np.linalg.norm(b)


def test_the_kernel_step_is_non_negative_least_squares(rng):
    edges, blurred = rng.standard_normal((2, 2, 12, 14))
    columns = [np.roll(edges, (y - 1, x - 2), (1, 2)).ravel() for y, x in np.ndindex(3, 5)]
    expected = optimize.nnls(np.transpose(columns), blurred.ravel())[0].reshape(3, 5)
    assert_allclose(fit_kernel(edges, blurred, np.ones((3, 5)), 0), expected, atol=1e-9)


def test_a_shake_is_found_and_undone():
    photo = shaken(GREY)
    model = BlindDeconvolution(TotalVariation(lam=5e-4, tol=1e-3)).fit(photo)
    psf = model.psf_
    assert similarity(psf, HOOK) > 0.9 > similarity(psf[::-1, ::-1], HOOK)
    assert psf.sum() == pytest.approx(1)
    assert psf.min() >= 0
    assert_allclose(ndimage.center_of_mass(psf), np.array(psf.shape) // 2, atol=0.25)
    assert psnr(GREY, model.reconstruct()) > psnr(GREY, photo) + 6
    assert model.estimator.operator is None

    stored = pickle.loads(pickle.dumps(model))
    assert_array_equal(stored.transform(photo), model.reconstruct())
    assert psnr(GREY[:60], stored.transform(photo[:60])) > psnr(GREY[:60], photo[:60]) + 5
    assert similarity(find(1e6 * (photo + 1)), psf) > 0.99


@pytest.mark.parametrize("case", ["colour", "noise", "missing", "saturated"])
def test_harder_photographs(case, rng):
    photo, weights = shaken(GREY, noise=0.02 if case == "noise" else 0.004), None
    if case == "colour":
        photo = shaken(SCENE[100:240, 20:170])
    elif case == "missing":
        photo[rng.random(photo.shape) < 0.05] = photo[50:70, 40:60] = np.nan
        weights = np.isfinite(photo)
    elif case == "saturated":
        lamps = np.zeros(GREY.shape)
        lamps[30:34, 30:34] = lamps[100:104, 110:114] = 30
        photo = shaken(GREY + lamps).clip(None, 1)
    assert similarity(find(photo, weights), HOOK) > (0.7 if case == "noise" else 0.8)  # A single pixel gets 0.35.


def test_the_edges_of_a_large_photograph_are_found():
    assert (
        similarity(find(shaken(np.pad(GREY, ((0, 0), (700, 0)), "linear_ramp", end_values=0.5), noise=0.002)), HOOK)
        > 0.8
    )


def test_each_photograph_has_its_own_kernel_of_the_given_size():
    line = motion_psf(7, 60)
    model = BlindDeconvolution(RichardsonLucy(max_iter=1), psf_size=(16, 17))
    assert model.fit_transform(np.stack([shaken(GREY), shaken(GREY, line)]) + 1).shape == (2, *GREY.shape)
    assert [psf.shape for psf in model.psf_] == [(16, 17)] * 2
    assert similarity(model.psf_[1], line) > 0.9
    assert_allclose(ndimage.center_of_mass(model.psf_[1]), (8, 8), atol=0.25)
    with pytest.raises(ValueError, match="fit_transform"):
        model.transform(GREY)


def test_a_sharp_photograph_is_left_alone_and_the_inner_estimator_can_be_tuned():
    search = GridSearchCV(BlindDeconvolution(TotalVariation()), {"estimator__lam": [0.1, 1e-4]}, cv=AllSamples())
    best = search.fit([GREY[:80, :80]], [GREY[:80, :80]]).best_estimator_
    assert best.psf_.tolist() == [[1]]
    assert search.best_score_ > 50


@pytest.mark.parametrize(
    ("photo", "settings", "cause"),
    [
        (np.zeros((40, 40)), {}, "too few"),
        (np.random.default_rng(0).random((64, 64)), {}, "may be wrong"),
        (shaken(GREY), {"psf_size": 7}, "larger than psf_size"),
        (np.hstack([shaken(GREY, motion_psf(11, angle))[:, :80] for angle in (0, 90)]), {}, "not be uniform"),
    ],
)
def test_a_doubtful_kernel_gets_a_warning(photo, settings, cause):
    with pytest.warns(UserWarning, match=cause):
        assert find(photo, **settings).sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("photo", "settings", "cause"),
    [
        (np.ones(50), {}, "needs a photograph"),
        (np.ones((8, 50)), {}, "at least 16"),
        (GREY + 0j, {}, "complex"),
        (GREY * np.nan, {}, "NaN"),
        (GREY, {"psf_size": 500}, "within the photograph"),
        (GREY, {"psf_size": 0}, "psf_size"),
    ],
)
def test_refusals(photo, settings, cause):
    with pytest.raises(ValueError, match=cause):
        find(photo, **settings)
