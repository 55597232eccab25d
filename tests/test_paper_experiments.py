"""Small versions of the papers' experiments."""

import numpy as np
import pytest
from helpers import noisy, result

import sparse_estimators as se
from benchmarks import _shared
from benchmarks.papers import lou, wang
from benchmarks.papers._common import EXACT, abdomen, load_mask, shapes, to_unit
from sparse_estimators.datasets import gaussian_psf, lowpass_mask, motion_psf, radial_mask, shepp_logan
from sparse_estimators.metrics import psnr, relative_error
from sparse_estimators.operators import Blur, FanBeam, MaskedFFT, Radon
from sparse_estimators.penalties import SquaredL2

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

PHANTOM = shepp_logan(64).astype(np.float32)


def score(model, truth, data=None):
    return psnr(truth, result(model, model.operator @ truth if data is None else data))


@pytest.mark.parametrize("solver", ["alm", "auto"])
def test_song_few_views(solver):
    scan = Radon(PHANTOM.shape, np.arange(20) * 9, interpolation="nearest")
    ridge = se.SparseReconstructor(scan, penalty=SquaredL2(), analysis="haar", lam=0.1, max_iter=50)
    assert score(se.FBP(scan), PHANTOM) < score(ridge, PHANTOM) < 25
    assert score(se.L0L2Analysis(scan, analysis="haar", lam=0.01, beta=0.01, solver=solver), PHANTOM) > 35


def test_song_colour_smoothing_leaves_flat_regions():
    truth = np.stack([shapes(48), 1 - shapes(48), shapes(48) ** 2], axis=-1)
    image = result(se.L0L2Analysis(lam=0.02, beta=0.02, isotropic=True, solver="alm"), noisy(truth, 0.05))
    assert psnr(truth, image) > 33 and np.mean(np.abs(np.diff(image, axis=0)) < 1e-3) > 0.9


def test_zhang_order_on_the_clock(data_dir):
    truth = _shared.load_image(data_dir, "clock_256")
    blur = Blur(truth.shape, gaussian_psf(9, 1.5), "periodic")
    data = _shared.add_noise(blur @ truth, 3 / 255)
    models = [
        se.TotalVariation(lam=7.5e-4),
        se.L1Framelet(lam=1e-3, levels=4, solver="bregman", tol=5e-4),
        se.L0Framelet(lam=1.1e-5, levels=4, solver="pd"),
    ]
    tv, l1, l0 = (psnr(truth, result(m.set_params(operator=blur, bounds=(0, 1)), data), data_range=1) for m in models)
    assert 28.8 < tv < l1 - 0.3 < l0 - 0.5


def test_zhang_fan_beam():
    truth, scan = shapes(48), FanBeam((48, 48), np.arange(24) * 15, 72, 2, 96, 96)
    data = noisy(scan @ truth, 0.1)
    model = se.L0Framelet(scan, analysis="haar", lam=0.02, solver="pd", bounds=(0, None))
    assert score(model, truth, data) > score(se.FBP(scan), truth, data) + 10


@pytest.mark.parametrize("form", ["analysis", "balanced", "synthesis"])
def test_the_automatic_weight_of_l1_framelet_is_near_the_best(form):
    truth = shapes(48)
    data = noisy(truth, 0.1)
    model = se.L1Framelet(form=form, levels=3, tol=1e-3).fit(data)
    chosen = psnr(truth, model.reconstruct())
    assert chosen > max(_shared.tune(model.set_params(lam=model.lam_), data, truth).score - 0.7, psnr(truth, data) + 2)


@pytest.mark.parametrize(("s", "by_tv", "by_ratio"), [(11, False, False), (12, False, True), (13, True, True)])
def test_wang_one_bar(s, by_tv, by_ratio):
    truth, operator = wang.one_bar(s), MaskedFFT(lowpass_mask(100, 2), real=True)
    for model, exact in ((se.TotalVariation, by_tv), (se.L1overL2Gradient, by_ratio)):
        image = result(model(operator, constrained=True, tol=1e-9), operator @ truth)
        assert (relative_error(truth, image) < 1e-6) == exact


def test_restarts_lower_the_ratio_and_are_repeatable():
    operator = MaskedFFT(lowpass_mask(100, 4), real=True)
    data, options = operator @ wang.two_bars(1.8), {"safeguard": False}
    model = se.L1overL2Gradient(operator, constrained=True, tol=1e-4, solver_options=options)
    single = model.fit(data).objective()
    image = result(model.set_params(n_init=5), data)
    assert model.objective() < single - 0.01 and relative_error(data, operator @ image) < 1e-4
    np.testing.assert_array_equal(result(model, data), image)


@pytest.mark.parametrize("parameters", [{}, {**wang.CT, "max_iter": 400}], ids=["auto", "admm"])
def test_wang_limited_angle(parameters):
    truth = shepp_logan(48).astype(np.float32)
    scan = Radon(truth.shape, np.linspace(0, 60, 16), interpolation="nearest")
    convex = score(se.TotalVariation(scan, max_iter=400, **EXACT), truth)
    assert score(se.L1overL2Gradient(scan, **EXACT, **parameters), truth) > max(convex + 10, 45)


def test_the_safeguard_keeps_the_ratio_above_total_variation_on_a_soft_image():
    truth = Blur((64, 64), gaussian_psf(7, 1.0), "periodic") @ shapes(64)
    mri = MaskedFFT(radial_mask(64, 12))
    model = se.L1overL2Gradient(mri, **EXACT).fit(mri @ truth)
    assert model.converged_ and relative_error(mri @ truth, mri @ model.reconstruct()) < 1e-5
    guarded, convex = psnr(truth, model.reconstruct()), score(se.TotalVariation(mri, **EXACT), truth)
    assert guarded > convex > score(model.set_params(solver_options={"safeguard": False}), truth) + 1


def test_wang_brain(data_dir):
    truth = to_unit(np.load(data_dir / "papers/brainweb_t1_t2.npz")["T1"])
    mri = MaskedFFT(load_mask(data_dir, "published_217x181_20"))
    assert score(se.L1overL2Gradient(mri, **EXACT), truth) > max(score(se.TotalVariation(mri, **EXACT), truth), 29.84)


def test_the_wider_search_recovers_the_phantom_from_seven_symmetric_lines():
    truth, mri = shepp_logan(256).astype(np.float32), MaskedFFT(radial_mask(256, 7))
    model = se.L1overL2Gradient(mri, solver_options={"n_search": 1000}, **EXACT)
    assert relative_error(truth, result(model, mri @ truth)) < 1e-3


def test_lou_seven_published_lines(data_dir):
    truth, mri = shepp_logan(256).astype(np.float32), MaskedFFT(load_mask(data_dir, "published_256_7"))
    assert relative_error(truth, result(se.L1MinusL2Gradient(mri, solver="bregman", **EXACT), mri @ truth)) < 1e-4


def test_lou_shapes():
    truth = shapes(96)
    data = noisy(truth, 0.2)
    models = [se.L1MinusL2Gradient(lam=0.3, solver="dca", max_iter=2), se.TotalVariation(lam=0.3)]
    ours, convex = (_shared.tune(model, data, truth, lou.window_ssim, factor=1.3).score for model in models)
    assert ours > convex > 0.9


@pytest.mark.parametrize("solver", ["admm", "lla", "dca", "auto"])
def test_you_motion_blur(solver):
    truth = shepp_logan(96).astype(np.float32)
    blur = Blur(truth.shape, motion_psf(7, 25), "periodic")
    data = noisy(blur @ truth, 5e-4**0.5)
    convex = _shared.tune(se.TotalVariation(blur, lam=0.003), data, truth).score
    assert score(se.MCPRestorer(blur, lam=0.005, gamma=0.7, solver=solver), truth, data) > convex + 2


def test_tuning_walks_to_a_best_weight_beyond_its_first_grid():
    data = noisy(PHANTOM, 0.1)
    found = [_shared.tune(se.TotalVariation(lam=lam), data, PHANTOM, factor=2) for lam in (2**-9, 2**-4, 2.0)]
    assert len({outcome.estimator.lam for outcome in found}) == 1


def test_a_section_is_rewritten_in_place(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- begin x -->\nold\n<!-- end x -->\nb\n")
    _shared.write_section(page, "x", r"new \1")
    assert page.read_text() == "a\n<!-- begin x -->\nnew \\1\n<!-- end x -->\nb\n"


def test_missing_data_names_the_option(tmp_path):
    with pytest.raises(_shared.MissingData, match="--data"):
        abdomen(tmp_path)
