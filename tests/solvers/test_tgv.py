"""Total generalised variation, against CVXPY and against what it is for."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from helpers import bell, blocks, noisy, result
from numpy.testing import assert_allclose

from sparse_estimators import TotalGeneralizedVariation, TotalVariation
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, Inpaint, Radon


def differences(shape, periodic):
    """For each axis, the forward difference as a matrix, and where that difference exists."""
    for axis, n in enumerate(shape):
        exists = np.ones(n) if periodic else np.arange(n) < n - 1.0
        line = exists[:, None] * (np.roll(np.eye(n), 1, axis=1) - np.eye(n))
        matrix = sp.kron(sp.kron(sp.eye(int(np.prod(shape[:axis]))), line), sp.eye(int(np.prod(shape[axis + 1 :]))))
        yield matrix.tocsr(), exists[np.indices(shape)[axis].ravel()].astype(float)


def tgv(channels, shape, ratio, periodic=False):
    axes, first, second = list(differences(shape, periodic)), [], []
    for u in channels:
        v = [cp.Variable(u.size) for _ in shape]
        first += [cp.multiply(exists, d @ u - part) for (d, exists), part in zip(axes, v, strict=True)]
        second += [(axes[j][0] @ v[k] + axes[k][0] @ v[j]) / 2 for j, k in np.ndindex(len(shape), len(shape))]
    return cp.sum(cp.norm(cp.vstack(first), axis=0)) + ratio * cp.sum(cp.norm(cp.vstack(second), axis=0))


def shaded(shape):
    return blocks(shape) * (0.3 + np.indices(shape).sum(axis=0) / sum(shape))


CASES = {
    "signal": ((40,), None, {}),
    "image": ((9, 11), None, {"ratio": 0.8}),
    "periodic": ((9, 11), None, {"boundary": "periodic", "ratio": 1.0}),
    "volume": ((4, 5, 6), None, {"ndim": 3, "ratio": 0.7}),
    "blur": ((9, 11), Blur((9, 11), bell(2, 3), "zero"), {"bounds": (0.1, 0.7)}),
    "holes": ((9, 11), Inpaint(np.arange(99).reshape(9, 11) % 4 > 0), {}),
    "ct": ((9, 9), Radon((9, 9), np.arange(0, 180, 30)), {}),
    "outliers": ((9, 11), None, {"fidelity": "l1", "lam": 0.6}),
}


@pytest.mark.parametrize(("shape", "operator", "settings"), CASES.values(), ids=CASES)
def test_the_minimum_is_that_of_cvxpy(shape, operator, settings):
    matrix = np.eye(np.prod(shape)) if operator is None else operator.todense()
    data = noisy(shaded(shape) if operator is None else operator @ shaded(shape), 0.05)
    if isinstance(operator, Inpaint):
        data *= operator.mask
    model = TotalGeneralizedVariation(operator, **{"lam": 0.04, "tol": 1e-6, "max_iter": 20_000} | settings).fit(data)
    u = cp.Variable(matrix.shape[1])
    residual = matrix @ u - data.ravel()
    misfit = cp.norm1(residual) if model.fidelity == "l1" else cp.sum_squares(residual) / 2
    box = [u >= model.bounds[0], u <= model.bounds[1]] if model.bounds else []
    best = cp.Problem(
        cp.Minimize(misfit + model.lam * tgv([u], shape, model.ratio, "boundary" in settings)), box
    ).solve()
    assert model.objective() == pytest.approx(best, rel=1e-3)
    if model.fidelity == "l2":
        assert_allclose(model.reconstruct().ravel(), u.value, atol=2e-3)


def test_real_and_imaginary_parts_and_colours_share_their_norms():
    shape = (7, 8)
    data = noisy(shaded(shape) * np.exp(2j * blocks(shape)), 0.05)
    parts = [cp.Variable(data.size) for _ in range(2)]
    misfit = cp.sum_squares(parts[0] - data.real.ravel()) + cp.sum_squares(parts[1] - data.imag.ravel())
    cp.Problem(cp.Minimize(misfit / 2 + 0.05 * tgv(parts, shape, 1.0))).solve()
    expected = np.reshape([part.value for part in parts], (2, *shape))
    model = TotalGeneralizedVariation(lam=0.05, ratio=1.0, tol=1e-6)
    assert_allclose(result(model, data), expected[0] + 1j * expected[1], atol=1e-3)
    assert_allclose(result(model.set_params(channel_axis=0), np.stack([data.real, data.imag])), expected, atol=1e-3)


def test_a_ramp_costs_nothing():
    ramp = np.add.outer(np.arange(12) * 0.05, np.arange(14) * -0.02)
    model = TotalGeneralizedVariation(lam=0.5, tol=1e-6).fit(ramp)
    assert_allclose(model.reconstruct(), ramp, atol=1e-4)
    assert model.objective(ramp) < 1e-3


def test_it_beats_total_variation_on_a_shaded_image():
    y, x = np.indices((64, 64)) / 64
    truth = np.where(np.hypot(x - 0.5, y - 0.5) < 0.3, 1 - x, x * y)
    data = noisy(truth, 0.05)
    tuned = max(psnr(truth, result(TotalVariation(lam=lam), data)) for lam in np.geomspace(0.03, 0.1, 6))
    assert psnr(truth, result(TotalGeneralizedVariation(), data)) > tuned + 1


def test_a_warm_start_saves_iterations():
    data = noisy(shaded((32, 32)), 0.1)
    model = TotalGeneralizedVariation(lam=0.1, warm_start=True).fit(data)
    cold, image = model.n_iter_, model.reconstruct()
    assert model.fit(data).n_iter_ < cold / 3
    assert_allclose(model.reconstruct(), image, atol=5e-3)
