"""The weight that is chosen from the data alone."""

import numpy as np
import pytest
from helpers import noisy, result
from numpy.testing import assert_array_equal
from skimage import data

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf, radial_mask, shepp_logan
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, Inpaint, MaskedFFT, Radon

TRUTH = data.coins()[90:170, 60:140].astype(np.float32) / 255
NOISY = noisy(TRUTH, 0.06)
TASKS = {
    "denoise": (None, 0.06),
    "deblur": (Blur(TRUTH.shape, gaussian_psf(7, 1.2), "periodic"), 0.01),
    "inpaint": (Inpaint(np.random.default_rng(1).random(TRUTH.shape) < 0.5), 0.05),
    "mri": (MaskedFFT(radial_mask(TRUTH.shape, 24)), 0.03),
    "ct": (Radon(TRUTH.shape, np.arange(0, 180, 8)), 0.3),
}


def loss(estimator, observed):
    """Against the best weight within a factor of ten."""
    chosen = psnr(TRUTH, result(estimator, observed))
    lams = estimator.lam_ * np.geomspace(0.1, 10, 9)
    return max(psnr(TRUTH, result(estimator.set_params(lam=lam), observed)) for lam in lams) - chosen


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("model", [se.TotalVariation, se.MCPRestorer, se.L0Framelet])
def test_the_choice_is_near_the_best(task, model):
    operator, level = TASKS[task]
    assert loss(model(operator), noisy(TRUTH if operator is None else operator @ TRUTH, level)) < 0.6


@pytest.mark.parametrize("rule", ["gcv", "sure", "holdout", "discrepancy", "noise"])
def test_each_rule_by_name(rule):
    estimator = se.TotalVariation(lam_rule=rule, noise_level=0.06).fit(NOISY)
    assert estimator.noise_level_ == pytest.approx(0.06)
    assert hasattr(estimator, "lam_curve_") == (rule != "noise")
    if rule != "noise":
        curve = estimator.lam_curve_
        assert curve["rule"] == rule and curve["lam"].min() < estimator.lam_ < curve["lam"].max()
        assert 0 < curve["criterion"].argmin() < len(curve["lam"]) - 1
    assert loss(estimator, NOISY) < 1.5
    assert not hasattr(estimator, "lam_curve_")


def test_the_discrepancy_rule_matches_the_residual_to_the_noise():
    image = result(se.TotalVariation(lam_rule="discrepancy", noise_level=0.05), NOISY)
    assert np.std(image - NOISY) == pytest.approx(0.05, rel=0.03)


def test_the_result_is_that_of_the_chosen_weight():
    estimator = se.MCPRestorer().fit(NOISY)
    assert estimator.noise_level_ == pytest.approx(0.06, rel=0.15)
    assert_array_equal(result(se.MCPRestorer(lam=estimator.lam_), NOISY), estimator.reconstruct())


def test_the_probe_is_not_the_users_noise():
    """Noise that was simulated with the estimator's own seed must not mislead the search."""
    weights = [se.TotalVariation(random_state=0).fit(noisy(TRUTH, 0.06, seed)).lam_ for seed in range(3)]
    assert max(weights) < 1.25 * min(weights)


@pytest.mark.parametrize("seed", range(4))
def test_counts_of_thin_structures_are_improved(seed):
    rate = 30 * shepp_logan(64)
    counts = np.random.default_rng(seed).poisson(rate)
    assert psnr(rate, result(se.MCPRestorer(fidelity="poisson"), counts)) > psnr(rate, counts) + 0.5


@pytest.mark.parametrize("model", [se.L0L2Analysis, se.MCPRestorer])
def test_the_weight_follows_the_units(model):
    data, power = noisy(shepp_logan(32), 0.05), 2 if model is se.L0L2Analysis else 1
    assert model().fit(1e-9 * data).lam_ / 1e-9**power == pytest.approx(model().fit(data).lam_)
