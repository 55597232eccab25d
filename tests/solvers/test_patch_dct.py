"""The patch model: its matching, its filter, and its results."""

import numpy as np
import pytest
import skimage.data
from helpers import bell, noisy, result
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sparse_estimators import PatchDCT, TotalVariation
from sparse_estimators._solvers.patches._filter import Grouping, PatchFilter
from sparse_estimators._solvers.patches._matching import match_patches
from sparse_estimators.datasets import motion_psf, radial_mask
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, Inpaint, MaskedFFT, Radon

COLOUR = skimage.data.astronaut()[40:232:2, 130:322:2].astype(np.float32) / 255
GREY = COLOUR.mean(axis=-1)


def test_matches_are_the_nearest_patches(rng):
    planes, patch, reach = rng.random((2, 6, 9, 12)), (4, 4, 4), (1, 2, 3)
    windows = np.moveaxis(sliding_window_view(planes, patch, axis=(1, 2, 3)), 0, 3)
    for group in match_patches(planes, patch, 3, reach, 4).reshape(-1, 4):
        first = np.unravel_index(group[0], planes.shape[1:])
        near = [at for at in np.ndindex(windows.shape[:3]) if (np.abs(np.subtract(at, first)) <= reach).all()]
        near.sort(key=lambda at: np.sum((windows[at] - windows[first]) ** 2))
        assert [np.unravel_index(member, planes.shape[1:]) for member in group] == near[:4]


@pytest.mark.parametrize("shape", [(1, 5), (1, 70), (1, 1, 64), (1, 64, 1), (1, 3, 3), (3, 17, 19), (2, 5, 6, 7)])
@pytest.mark.parametrize("periodic", [False, True])
def test_no_threshold_changes_nothing(shape, periodic, rng):
    image = rng.random(shape) + 1j * rng.random(shape)
    for values in (image, image.real):
        for guide in (None, values):
            assert_allclose(PatchFilter(values, Grouping(4, 3, 3, 8), periodic, guide)(values, 0.0), values, atol=1e-7)


def test_the_guided_filter_is_linear(rng):
    guide, a, b = rng.random((3, 1, 20, 22))
    wiener = PatchFilter(guide, Grouping(8, 4, 12, 8), False, guide)
    assert_allclose(wiener(a - 2 * b, 0.3), wiener(a, 0.3) - 2 * wiener(b, 0.3), atol=1e-12)
    assert wiener(a, 0.3).std() < 0.7 * a.std()


OPERATORS = {
    "noise": (None, 0.1),
    "blur": (Blur(GREY.shape, bell(2, 7)), 0.01),
    "holes": (Inpaint(np.random.default_rng(1).random(GREY.shape) < 0.5), 0.02),
    "mri": (MaskedFFT(radial_mask(GREY.shape, 36), real=True), 0.02),
    "ct": (Radon(GREY.shape, np.arange(0, 180, 4)), 0.2),
}


@pytest.mark.parametrize(("operator", "level"), OPERATORS.values(), ids=OPERATORS)
def test_the_default_beats_tuned_total_variation_on_a_photograph(operator, level):
    data = noisy(GREY if operator is None else operator @ GREY, level)
    lams = TotalVariation(operator, lam_rule="noise").fit(data).lam_ * np.geomspace(0.25, 4, 7)
    tuned = max(psnr(GREY, image) for image in TotalVariation(operator).path(data, lams))
    assert psnr(GREY, result(PatchDCT(operator), data)) > tuned + 0.1


def test_the_weight_allows_for_coloured_noise():
    blur = Blur(GREY.shape, motion_psf(9, 25), "periodic")
    data = noisy(blur @ GREY, 0.002) + ndimage.gaussian_filter(noisy(0 * GREY, 0.02, seed=1), 0.8)
    default, white = (PatchDCT(blur, noise=noise).fit(data) for noise in (None, "white"))
    best = max(psnr(GREY, image) for image in PatchDCT(blur).path(data, default.lam_ * np.array([0.5, 1, 2])))
    assert default.score(data, GREY) > max(white.score(data, GREY) + 0.5, best - 0.1)


def test_colours_help_each_other():
    data = noisy(COLOUR, 0.1)
    apart = np.moveaxis(result(PatchDCT(), np.moveaxis(data, -1, 0)), 0, -1)
    assert psnr(COLOUR, result(PatchDCT(), data)) > psnr(COLOUR, apart) + 1


def test_a_larger_weight_smooths_more():
    data = noisy(GREY, 0.1)
    models = [PatchDCT(lam=lam).fit(data) for lam in (1e-3, 1e-2, 1e-1, 1)]
    misfits = [np.sum((model.reconstruct() - data) ** 2) / 2 for model in models]
    assert (np.diff(misfits) > 0).all()
    assert_allclose([model.objective() for model in models], misfits, rtol=1e-4)


@pytest.mark.parametrize("shape", [(260, 150), (40, 30, 30), (30_000,)])
def test_threads_do_not_change_the_result(shape, rng):
    data = rng.random(shape, np.float32)
    one, three = (result(PatchDCT(lam=0.02, ndim=len(shape), n_jobs=n), data) for n in (1, 3))
    assert_array_equal(one, three)
