"""What each paper proves of its algorithm: descent, feasibility, or a residual that goes to zero."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import bell, blocks, noisy, result
from scipy.optimize import lsq_linear

import sparse_estimators as se
from sparse_estimators._solvers.papers._projected_gradient import projected_gradient
from sparse_estimators._solvers.papers._ratio_admm import denominator_step
from sparse_estimators.datasets import radial_mask, shepp_logan
from sparse_estimators.operators import Blur, Framelet, Gradient, MaskedFFT
from sparse_estimators.penalties import ElasticNet, SquaredL2

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

TRUTH = blocks((16, 17))
BLUR = Blur(TRUTH.shape, bell(2), "periodic")
BLURRED = noisy(BLUR @ TRUTH, 0.02)


def falls(values, slack=1e-9):
    return bool((np.diff(values) <= slack * np.abs(values[:-1])).all() and values[-1] < values[0])


def test_alm_reaches_a_kkt_point():
    data, beta = noisy(TRUTH, 0.05), 0.05
    options = {"max_inner": 50, "inner_tol": 1e-3, "eta": 0.9}
    model = se.L0L2Analysis(lam=0.02, beta=beta, solver="alm", solver_options=options, tol=1e-8).fit(data)
    assert model.converged_ and model.history_["stationarity"][-1] < 1e-4
    # Independently: the smooth part's gradient is a combination of the rows of D at which D u is zero.
    u, D = model.reconstruct().ravel(), Gradient(TRUTH.shape, "reflect").todense()
    zero = np.abs(D @ u) < 1e-6
    gradient = u - data.ravel() + beta * D.T @ (D @ u)
    multiplier = np.linalg.lstsq(D[zero].T, gradient)[0]
    assert 0.8 < zero.mean() < 1
    assert np.linalg.norm(D[zero].T @ multiplier - gradient) < 1e-3 * np.linalg.norm(gradient)


def test_alm_raises_rho_only_when_the_gap_stalls():
    options = {"eta": 0.9, "growth": 1.5}
    history = se.L0L2Analysis(BLUR, lam=1e-3, solver="alm", solver_options=options).fit(BLURRED).history_
    stalled = history["residual"][1:-1] > 0.9 * history["residual"][:-2]
    factors = history["rho"][2:] / history["rho"][1:-1]
    assert stalled.any() and not stalled.all()
    assert (factors[stalled] > 1.499).all() and (factors[~stalled] == 1).all()


def test_the_safeguard_of_alm_restarts_from_a_feasible_point():
    options = {"threshold": 5, "growth": 1000, "eta": 0.1}
    model = se.L0L2Analysis(lam=1e-3, beta=0, solver="alm", solver_options=options).fit(TRUTH)
    assert model.history_["restarted"].any()
    np.testing.assert_allclose(model.reconstruct(), TRUTH, atol=0.01)


@pytest.mark.parametrize("penalty", [SquaredL2(), ElasticNet(2.0)], ids=repr)
@pytest.mark.parametrize("bounds", [None, (0.15, 0.9)])
def test_alm_minimises_the_convex_baselines(penalty, bounds):
    model = se.SparseReconstructor(BLUR, penalty=penalty, lam=0.01, bounds=bounds, tol=1e-6)
    least = model.fit(BLURRED).objective()
    model.set_params(solver="alm", solver_options={"threshold": 0.1, "growth": 1.02}, max_iter=300)
    assert model.fit(BLURRED).objective() == pytest.approx(least, rel=2e-3)


@pytest.mark.parametrize("bounds", [None, (0.1, 1), (0.1, None)])
def test_block_coordinate_descent_descends_and_the_gap_closes(bounds, rng):
    options = {"outer_tol": 1e-4, "max_inner": 20}
    model = se.L0Framelet(BLUR, lam=2e-4, levels=2, bounds=bounds, solver="pd", solver_options=options)
    history = model.fit(BLURRED, weights=rng.uniform(0.5, 2, TRUTH.shape)).history_
    same_rho = np.diff(history["rho"]) == 0
    assert same_rho.sum() > 10 and (np.diff(history["penalty_function"])[same_rho] <= 1e-12).all()
    assert model.converged_ and history["residual"][-1] < 0.01 * history["residual"][0]


def test_penalty_decomposition_spares_a_band_of_weight_zero():
    stripes = np.tile([0.0, 0.1], (8, 4))
    frame = Framelet(stripes.shape, "haar", 1, "periodic")
    holds_them = np.abs(frame @ stripes).max(axis=(1, 2)) > 1e-9
    model = se.L0Framelet(analysis=frame, lam=1, solver="pd")
    assert np.ptp(result(model, stripes)) < 1e-3
    np.testing.assert_allclose(result(model.set_params(band_weights=1.0 - holds_them), stripes), stripes, atol=1e-6)


@pytest.mark.parametrize("bounds", [(0.0, 0.3), (0.0, np.inf), (-np.inf, np.linspace(0, 1, 20))])
def test_projected_gradient_agrees_with_bounded_least_squares(bounds, rng):
    matrix, data = rng.standard_normal((40, 20)), 3 * rng.standard_normal(40)
    found = projected_gradient(lambda u: matrix.T @ (matrix @ u), matrix.T @ data, bounds, [np.zeros(20)])
    np.testing.assert_allclose(found, lsq_linear(matrix, data, bounds, tol=1e-12).x, atol=1e-3)


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize(("form", "kappa"), [("analysis", 1), ("balanced", 1), ("balanced", 2), ("synthesis", 1)])
def test_l1_framelet_reaches_the_minimum(form, kappa, isotropic):
    data, lam = noisy(blocks((20,)), 0.1), 0.05
    blur, frame = Blur(data.shape, bell(1), "periodic"), Framelet(data.shape, "linear", 1, "periodic")
    A, W = blur.todense(), frame.todense()
    a = W @ cp.Variable(20) if form == "analysis" else cp.Variable(60)
    details = cp.reshape(a[20:], (2, 20), order="C")
    sizes = cp.norm(details, 2, axis=0) if isotropic else cp.abs(details)
    # The low-pass band is given a weight, without which the synthesis model's minimum is zero.
    cost = cp.sum_squares(A @ W.T @ a - data) / 2 + lam * (cp.sum(sizes) + 0.5 * cp.norm1(a[:20]))
    if form == "balanced":
        cost += kappa / 2 * cp.sum_squares(a - W @ W.T @ a)
    least = cp.Problem(cp.Minimize(cost)).solve()
    model = se.L1Framelet(blur, lam=lam, form=form, kappa=kappa, isotropic=isotropic, band_weights=[0.5, 1, 1])
    model.set_params(solver="bregman" if form == "analysis" else "apg", tol=1e-7, max_iter=1000)
    assert model.fit(data).history_["objective"][-1] == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("size", [0.0, 0.01, 1.0, 100.0])
def test_the_denominator_step_is_the_minimum(size, rng):
    centre = size * np.array([0.6, -0.8])
    h = denominator_step(centre, 2.0, rng)
    lengths = np.geomspace(1e-3, 1e3, 100_000)
    least = np.min(2 / lengths + (lengths - size) ** 2 / 2)
    assert 2 / np.linalg.norm(h) + np.sum((h - centre) ** 2) / 2 <= least + 1e-12


@pytest.mark.parametrize(
    "model",
    [se.L1overL2Gradient(solver="admm"), *(se.L1MinusL2Gradient(solver=s) for s in ("dca", "bregman"))],
    ids=repr,
)
def test_a_constrained_method_ends_feasible(model):
    phantom, mri = shepp_logan(32), MaskedFFT(radial_mask(32, 12))
    image = result(model.set_params(operator=mri, constrained=True, bounds=(0, 1)), mri @ phantom)
    assert model.converged_
    assert np.linalg.norm(mri @ (image - phantom)) < 1e-4 * np.linalg.norm(mri @ phantom)
    assert model.objective() <= 1.001 * model.objective(phantom)


def test_the_penalised_ratio_is_lower_than_at_total_variations_result():
    model = se.L1overL2Gradient(BLUR, lam=0.02, solver="admm", solver_options={"rho": 10, "gamma": 10}).fit(BLURRED)
    rivals = se.TotalVariation(BLUR, isotropic=False).path(BLURRED, [0.001, 0.003, 0.01])
    assert model.converged_ and model.objective() < min(model.objective(image) for image in rivals)


@pytest.mark.parametrize(
    "model",
    [
        se.L1MinusL2Gradient(solver="dca", solver_options={"max_inner": 500, "flat": 1e-5}),
        se.MCPRestorer(gamma=1, solver="lla", solver_options={"max_inner": 500}),
        se.MCPRestorer(gamma=1, solver="dca", solver_options={"proximity": 10}),
    ],
    ids=repr,
)
def test_each_linearisation_lowers_the_objective(model):
    history = model.set_params(operator=BLUR, lam=0.01, max_iter=6, tol=1e-6).fit(BLURRED).history_
    assert model.n_iter_ > 2 and falls(history["objective"], slack=1e-5)


@pytest.mark.parametrize("analysis", ["gradient", "linear"])
@pytest.mark.parametrize("beta", [None, 5])
def test_growing_admm_closes_its_gap_and_comes_to_rest(analysis, beta):
    options = {"growth": 1.25, "printed_beta": beta}
    model = se.MCPRestorer(BLUR, analysis=analysis, lam=0.01, solver="admm", solver_options=options, tol=1e-8)
    history = model.fit(BLURRED).history_
    np.testing.assert_allclose(history["rho"][1:] / history["rho"][:-1], 1.25)
    assert model.converged_ and model.n_iter_ < 150
    assert history["objective"][-1] == pytest.approx(model.objective())


def test_the_exact_prox_minimises_the_model_and_the_printed_step_does_not():
    data = noisy(TRUTH, 0.1)
    model = se.MCPRestorer(lam=0.1, gamma=2, solver="admm", solver_options={"growth": 1.02})  # Convex, as a whole.
    exact = model.fit(data).objective()
    printed = model.set_params(solver_options={"growth": 1.02, "printed_beta": 5}).fit(data).objective()
    least = model.set_params(solver="lla", solver_options=None, tol=1e-6).fit(data).objective()
    assert exact == pytest.approx(least, rel=1e-3) and printed > 1.01 * least


@pytest.mark.parametrize(("draw", "alpha"), [("laplace", 0.7071), ("normal", 0.7979)])
def test_alpha_follows_the_distribution_of_the_gradient(draw, alpha, rng):
    walk = np.cumsum(getattr(rng, draw)(size=20_000))
    model = se.L1MinusL2Gradient(alpha="auto", lam=1e-3, noise_level=0).fit(walk)
    assert model.alpha_ == pytest.approx(alpha, abs=0.015)


def test_noise_does_not_pass_for_the_distribution_of_the_gradient():
    assert se.L1MinusL2Gradient(alpha="auto", lam=0.1).fit(noisy(blocks((48, 48)), 0.05)).alpha_ < 0.4
