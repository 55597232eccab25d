"""The models' formulas, and what the default solver achieves on them."""

import itertools

import numpy as np
import pytest
from helpers import MODELS, bell, blocks, noisy, result
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf
from sparse_estimators.metrics import psnr, relative_error
from sparse_estimators.operators import Blur, Framelet, Gradient
from sparse_estimators.penalties import MCP, Penalty

TRUTH = blocks((24, 26))
NOISY = noisy(TRUTH, 0.1)


def test_objectives_follow_their_formulas(rng):
    image = rng.integers(0, 3, TRUTH.shape) * 40.0
    data, d = 100 * NOISY, Gradient(TRUTH.shape) @ image
    norms, details = np.hypot(*d), (Framelet(TRUTH.shape, "haar", 2) @ image)[1:].reshape(2, -1)
    capped = np.minimum(norms, 70)
    formulas = [
        (se.TotalVariation(lam=3), 3 * norms.sum()),
        (se.TotalVariation(lam=3, isotropic=False), 3 * np.abs(d).sum()),
        (se.L1overL2Gradient(lam=3), 3 * np.abs(d).sum() / np.linalg.norm(d)),
        (se.L1MinusL2Gradient(lam=3, alpha=0.3), 3 * (np.abs(d).sum() - 0.3 * norms.sum())),
        (se.L1overL2Gradient(lam=3, isotropic=True), 3 * norms.sum() / np.linalg.norm(d)),
        (se.L1MinusL2Gradient(lam=3, alpha=0.3, isotropic=True), 2.1 * norms.sum()),
        (se.MCPRestorer(lam=3, gamma=70), 3 * np.sum(capped - capped**2 / 140)),
        (se.L0L2Analysis(lam=3, beta=0.2), 3 * np.count_nonzero(d) + 0.1 * np.sum(d**2)),
        (se.L0L2Analysis(lam=3, beta=0, isotropic=True), 3 * np.count_nonzero(norms)),
        (se.L0Framelet(lam=3, analysis="haar", levels=2), np.sum(np.abs(details) > 1e-9, axis=1) @ [3, 0.75]),
    ]
    for estimator, value in formulas:
        assert estimator.fit(data).objective(image) == pytest.approx(np.sum((image - data) ** 2) / 2 + value, rel=1e-10)


def test_l0_comes_close_to_the_minimum_over_all_partitions():
    ratios = []
    for seed in range(8):
        data = noisy(np.repeat([0.0, 1.0, 0.4], [4, 3, 4]), 0.15, seed)
        cuts = (c for k in range(11) for c in itertools.combinations(range(1, 11), k))
        best = min(0.05 * len(c) + sum(part.var() * len(part) for part in np.split(data, c)) / 2 for c in cuts)
        ratios.append(se.L0L2Analysis(lam=0.05, beta=0).fit(data).objective() / best)
    assert min(ratios) > 1 - 1e-9
    assert np.median(ratios) < 1 + 1e-6 and max(ratios) < 1.15


@pytest.mark.parametrize(
    "estimator",
    [se.MCPRestorer(lam=0.1), se.L1MinusL2Gradient(lam=0.1), se.L1overL2Gradient(lam=0.6), se.L0L2Analysis(lam=0.02)],
    ids=repr,
)
def test_a_non_convex_model_beats_every_tv_result_on_its_own_objective(estimator):
    rivals = se.TotalVariation().path(NOISY, np.geomspace(0.01, 1, 12))
    assert estimator.fit(NOISY).objective() < min(estimator.objective(image) for image in rivals)


@pytest.mark.parametrize("estimator", [se.L0Framelet(), se.L0L2Analysis(analysis="haar")], ids=repr)
def test_l0_on_a_frame_lowers_its_objective(estimator):
    assert estimator.fit(NOISY).objective() < 0.8 * estimator.objective(NOISY)


class FirmByHand(Penalty):
    def __init__(self, knee=1.0):
        self.knee = knee

    def value(self, x):
        t = np.minimum(np.abs(x), self.knee)
        return t - t**2 / (2 * self.knee)

    def prox(self, x, weight):
        return np.sign(x) * np.minimum(np.abs(x), np.maximum(np.abs(x) - weight, 0) / (1 - weight / self.knee))


@pytest.mark.parametrize(("analysis", "levels"), [("gradient", 1), ("haar", 2), ("linear", 3), ("dct", 1)])
@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("shape", [(40,), (21, 19), (9, 8, 7)])
def test_the_compiled_pass_equals_a_users_penalty_in_numpy(analysis, levels, isotropic, shape):
    data = noisy(200 * np.stack([blocks(shape), 1j * blocks(shape)], axis=-1), 20)
    settings = {"analysis": analysis, "levels": levels, "isotropic": isotropic, "lam": 5, "ndim": len(shape)}
    settings |= {"channel_axis": -1, "callback": lambda progress: progress.iteration == 6}
    ours, theirs = (result(se.SparseReconstructor(penalty=p, **settings), data) for p in (MCP(300), FirmByHand(300)))
    assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("operator", [None, Blur(TRUTH.shape, bell(2))], ids=["denoise", "deblur"])
def test_a_warm_start_and_a_path_reach_the_same_images_sooner(operator):
    lams = [0.02, 0.08, 0.04]
    cold = [se.TotalVariation(operator, lam=lam, tol=1e-5).fit(NOISY) for lam in lams]
    path = se.TotalVariation(operator, tol=1e-5).path(NOISY, lams)
    assert np.abs(path - [estimator.reconstruct() for estimator in cold]).mean() < 1e-3
    warm = se.TotalVariation(operator, lam=0.04, tol=1e-5, warm_start=True).fit(NOISY).fit(NOISY)
    assert warm.n_iter_ < cold[2].n_iter_ / 4
    assert warm.fit(NOISY[None].repeat(2, 0)).reconstruct().shape == (2, *TRUTH.shape)


@pytest.mark.parametrize("model", MODELS)
def test_history_callback_and_interrupt(model, capsys):
    seen = []
    estimator = model(lam=0.03, verbose=True, callback=lambda progress: seen.append(progress.image)).fit(NOISY)
    assert model.__name__ in capsys.readouterr().err
    assert {len(values) for values in estimator.history_.values()} == {estimator.n_iter_} == {len(seen)}
    assert_allclose(seen[-1], estimator.reconstruct(), atol=0.01)

    def interrupt(progress):
        raise KeyboardInterrupt

    before = estimator.reconstruct()
    with pytest.raises(KeyboardInterrupt):
        estimator.set_params(callback=interrupt).fit(2 * NOISY)
    assert_array_equal(estimator.reconstruct(), before)
    assert_array_equal(result(estimator.set_params(callback=None), NOISY), before)


def test_a_tracked_objective_is_in_the_users_units():
    estimator = se.TotalVariation(lam=20, solver_options={"track_objective": True}).fit(255 * NOISY)
    assert estimator.history_["objective"][-1] == pytest.approx(estimator.objective())


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fidelity", ["l1", "huber"])
def test_robust_fidelities_remove_outliers(model, fidelity, rng):
    truth = blocks((48, 48))
    data = np.where(rng.random(truth.shape) < 0.1, rng.integers(0, 2, truth.shape), noisy(truth, 0.02))
    assert psnr(truth, result(model(fidelity=fidelity), data)) > psnr(truth, data) + 6


def test_neither_a_warm_start_nor_a_small_tol_freezes_short_of_the_minimum():
    rng = np.random.default_rng(0)
    blur = Blur((48, 48), gaussian_psf(11, 2))
    spots = blur @ (rng.random(blur.dims) < 0.01) + rng.normal(0, 1e-3, blur.dims)
    model = se.TotalVariation(blur, lam=5e-4, bounds=(0, None))
    minimum = result(clone(model).set_params(solver="bregman", tol=1e-6, max_iter=10_000), spots)
    warm = clone(model).set_params(lam=2e-3, warm_start=True).fit(spots).set_params(lam=model.lam)
    assert relative_error(minimum, result(warm, spots)) < 0.02
    assert relative_error(minimum, result(model.set_params(tol=1e-6), spots)) < 0.003
