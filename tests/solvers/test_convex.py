"""Convex results against independent solvers."""

import numpy as np
import pytest
from helpers import blocks, noisy, result
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from skimage.restoration import denoise_tv_chambolle

import sparse_estimators as se
from sparse_estimators.operators import Blur, Downsample, Framelet, Gradient, Inpaint, MaskedFFT, MultiCoilFFT, Radon
from sparse_estimators.penalties import ElasticNet

cp = pytest.importorskip("cvxpy")
SHAPE = (10, 11)
TRUTH = blocks(SHAPE)
RNG = np.random.default_rng(0)
MASK = RNG.random(SHAPE) < 0.6
MASK[5, 5] = True
PSF = RNG.random((3, 2))
OPERATORS = {
    "identity": None,
    "periodic": Blur(SHAPE, PSF, "periodic"),
    "reflect": Blur(SHAPE, PSF, "reflect"),
    "symmetric": Blur(SHAPE, np.outer([1, 3, 1], [1, 4, 1]), "reflect"),
    "holes": Inpaint(MASK),
    "binning": Downsample(SHAPE, 2),
    "ct": Radon(SHAPE, [0, 40, 80, 130]),
    "mri": MaskedFFT(MASK, real=True),
}
TIGHT = {"tol": 3e-7, "max_iter": 30_000}


def matrix(operator):
    return np.stack([operator.matvec(column) for column in np.eye(operator.shape[1])], axis=1)


def total_variation(u, shape, boundary="reflect"):
    bands = np.split(matrix(Gradient(shape, boundary)), len(shape))
    return cp.sum(cp.norm(cp.vstack([band @ u for band in bands]), axis=0))


def check(estimator, objective, u, constraints=()):
    """The estimator's own value is the independent one, and as low as the independent minimum."""
    best = cp.Problem(cp.Minimize(objective), list(constraints)).solve(solver="CLARABEL")
    u.value = estimator.reconstruct().reshape(u.shape)
    assert objective.value == pytest.approx(best, rel=5e-5)
    assert estimator.objective(estimator.reconstruct()) == pytest.approx(objective.value, rel=1e-6)


@pytest.mark.parametrize("shape", [(40,), (18, 19), (8, 9, 10)])
def test_denoising_matches_scikit_image(shape):
    data = noisy(blocks(shape), 0.1)
    expected = denoise_tv_chambolle(data, weight=0.08, eps=1e-14, max_num_iter=5000)
    assert_allclose(result(se.TotalVariation(lam=0.08, ndim=len(shape), tol=1e-7), data), expected, atol=5e-4)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("extras", [False, True], ids=["plain", "weights-and-bounds"])
def test_total_variation(name, boundary, extras, rng):
    operator = OPERATORS[name]
    data = noisy(TRUTH if operator is None else operator @ TRUTH, 0.05) * (MASK if name in ("mri", "holes") else 1)
    weights = rng.uniform(0, 3, data.shape).round() if extras else np.ones(data.shape)
    weights[data.shape[0] // 2, data.shape[1] // 2] = 1
    estimator = se.TotalVariation(operator, lam=0.05, boundary=boundary, bounds=(0.2, 0.9) if extras else None, **TIGHT)
    estimator.fit(data, weights=weights)
    u, dense = cp.Variable(TRUTH.size), np.eye(TRUTH.size) if operator is None else matrix(operator)
    root = np.sqrt(weights.ravel())
    misfit = sum(cp.sum_squares((root[:, None] * p(dense)) @ u - root * p(data.ravel())) for p in (np.real, np.imag))
    check(estimator, misfit / 2 + 0.05 * total_variation(u, SHAPE, boundary), u, [u >= 0.2, u <= 0.9] * extras)


@pytest.mark.parametrize("name", ["identity", "periodic", "ct"])
@pytest.mark.parametrize("fidelity", ["l1", "huber", "poisson"])
def test_fidelities(name, fidelity, rng):
    operator = OPERATORS[name]
    dense = np.eye(TRUTH.size) if operator is None else np.maximum(matrix(operator), 0)
    data = rng.poisson(dense @ (20 * TRUTH.ravel())).astype(float)
    weights = rng.uniform(0.5, 2, data.shape)
    estimator = se.TotalVariation(
        operator, image_shape=SHAPE, lam=0.3, fidelity=fidelity, huber_delta=2, boundary="reflect"
    )
    estimator.set_params(**TIGHT).fit(data, weights=weights)
    u = cp.Variable(TRUTH.size)
    seen = dense.any(axis=1)
    z, f = dense[seen] @ u, data[seen]
    loss = {"l1": cp.abs(z - f), "huber": cp.huber(z - f, 2) / 2, "poisson": cp.kl_div(f, z)}[fidelity]
    check(estimator, weights[seen] @ loss + 0.3 * total_variation(u, SHAPE), u, [u >= 0] * (fidelity == "poisson"))


@pytest.mark.parametrize("kind", ["haar", "linear"])
@pytest.mark.parametrize("isotropic", [False, True])
def test_elastic_net_on_two_levels_of_a_frame(kind, isotropic):
    data, frame = noisy(TRUTH, 0.1), Framelet(SHAPE, kind, 2)
    per_level = frame.dimsd[0] // 2
    weights = np.repeat([0, 1, 0.5], [1, per_level, per_level])
    estimator = se.SparseReconstructor(penalty=ElasticNet(2), analysis=kind, levels=2, lam=0.05, **TIGHT)
    estimator.set_params(isotropic=isotropic, band_weights=weights).fit(data)
    u, total = cp.Variable(TRUTH.size), 0
    for level, bands in enumerate(np.split(np.array(np.split(matrix(frame), frame.dimsd[0])[1:]), 2)):
        z = cp.vstack([band @ u for band in bands])
        total += 0.5**level * (cp.sum(cp.norm(z, axis=0) if isotropic else cp.abs(z)) + cp.sum_squares(z))
    check(estimator, cp.sum_squares(u - data.ravel()) / 2 + 0.05 * total, u)


def test_colour_channels_share_one_norm():
    data = noisy(np.stack([TRUTH, TRUTH.T.reshape(SHAPE), 1 - TRUTH], axis=-1), 0.1)
    u = cp.Variable((TRUTH.size, 3))
    z = cp.hstack([band @ u for band in np.split(matrix(Gradient(SHAPE)), 2)])
    objective = cp.sum_squares(u - data.reshape(-1, 3)) / 2 + 0.1 * cp.sum(cp.norm(z, axis=1))
    check(se.TotalVariation(lam=0.1, **TIGHT).fit(data), objective, u)


def test_complex_parallel_mri(rng):
    operator = MultiCoilFFT(MASK, noisy(np.ones((2, *SHAPE), complex), 0.4))
    data, u = noisy(operator @ (TRUTH * np.exp(2j * TRUTH)), 0.05) * MASK, cp.Variable(TRUTH.size, complex=True)
    misfit = cp.sum_squares(cp.abs(matrix(operator) @ u - data.ravel())) / 2
    estimator = se.TotalVariation(operator, lam=0.05, isotropic=False, **TIGHT).fit(data)
    check(estimator, misfit + 0.05 * cp.norm1(matrix(Gradient(SHAPE, "periodic")) @ u), u)


@pytest.mark.parametrize("name", ["holes", "binning", "ct", "mri"])
def test_the_constrained_problem_matches_linear_programming(name, rng):
    # More angles give nearly dependent rays, and the linear programme then turns on errors far below tol.
    operator, image = Radon(SHAPE, [0, 45, 90]) if name == "ct" else OPERATORS[name], rng.random(SHAPE)
    estimator = se.TotalVariation(
        operator, constrained=True, isotropic=False, boundary="reflect", bounds=(0, 1), **TIGHT
    )
    ours = result(estimator.set_params(tol=1e-4 if name == "ct" else 3e-6), operator @ image)
    dense, differences = matrix(operator), matrix(Gradient(SHAPE))
    dense, slack = np.vstack([dense.real, dense.imag]), np.eye(len(differences))
    best = linprog(
        np.repeat([0, 1], [image.size, len(slack)]),
        np.block([[differences, -slack], [-differences, -slack]]),
        np.zeros(2 * len(slack)),
        np.hstack([dense, np.zeros((len(dense), len(slack)))]),
        dense @ image.ravel(),
        bounds=(0, 1),
    )
    assert_allclose(operator @ ours, operator @ image, atol=5e-4 if name == "ct" else 1e-4)
    assert estimator.objective() == pytest.approx(best.fun, rel=2e-3 if name == "ct" else 2e-4)
