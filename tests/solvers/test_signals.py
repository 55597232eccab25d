"""The direct methods for signals, against plain dynamic programming and the conditions of optimality."""

import numpy as np
import pytest
from helpers import result
from numpy.testing import assert_allclose

import sparse_estimators as se
from sparse_estimators.operators import Inpaint
from sparse_estimators.penalties import L0


def steps(rng, n, n_channels=1):
    levels = rng.standard_normal((n, n_channels))[np.cumsum(rng.random(n) < rng.choice([0.01, 0.2])) % n]
    return levels + rng.choice([0.05, 0.5]) * rng.standard_normal(levels.shape)


def least_potts_objective(data, weights, lam, bounds):
    """Every start of every segment is tried."""
    best = [-lam]
    for stop in range(1, len(data) + 1):
        w, f = weights[:stop][::-1], data[:stop][::-1]
        mass, moment, energy = (np.cumsum(x, axis=0)[::-1] for x in (w, w * f, w * np.abs(f) ** 2))
        level = moment / np.maximum(mass, 1e-300)
        level = level if bounds is None else level.clip(*bounds)
        errors = (energy - 2 * (level.conj() * moment).real + mass * np.abs(level) ** 2).sum(axis=1) / 2
        best.append(lam + np.min(best + errors))
    return best[-1]


@pytest.mark.parametrize("seed", range(40))
def test_l0_finds_the_global_minimum(seed):
    rng = np.random.default_rng(seed)
    data = steps(rng, rng.choice([2, 5, 64, 257, 600]), rng.choice([1, 1, 2, 5]))
    bounds = (-0.5, 0.8) if seed % 4 == 1 else None
    if seed % 4 == 2:
        data = data + 1j * steps(rng, *data.shape)
    weights = rng.random(data.shape) * (rng.random(data.shape) < 0.8) if seed % 3 else np.ones(data.shape)
    weights[0] = 1
    lam = 10 ** rng.uniform(-2.5, 1)
    signal = result(se.L0L2Analysis(lam=lam, bounds=bounds, ndim=1, channel_axis=1), data, weights=weights)
    value = np.sum(weights * np.abs(signal - data) ** 2) / 2 + lam * np.diff(signal, axis=0).any(axis=1).sum()
    assert value == pytest.approx(least_potts_objective(data, weights, lam, bounds), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_total_variation_meets_its_conditions_of_optimality(seed):
    rng = np.random.default_rng(seed)
    data = steps(rng, rng.choice([2, 3, 50, 3000]))[:, 0]
    weights = 10 ** rng.uniform(-3, 1, data.shape) * (rng.random(data.shape) < 0.8) if seed % 2 else np.ones(data.shape)
    weights[0] = 1
    lam = 10 ** rng.uniform(-3, 2)
    signal = result(se.TotalVariation(lam=lam), data, weights=weights)
    dual, jumps = np.cumsum(weights * (signal - data)) / lam, np.diff(signal)
    moves = np.abs(jumps) > 1e-12
    assert abs(dual[-1]) < 1e-7
    assert np.abs(dual).max() < 1 + 1e-7
    assert_allclose(dual[:-1][moves], np.sign(jumps[moves]), atol=1e-7)


@pytest.mark.parametrize("model", [se.TotalVariation, se.L1MinusL2Gradient])
def test_bounds_and_missing_samples_agree_with_the_iteration(model, rng):
    data, mask = steps(rng, 80)[:, 0], rng.random(80) < 0.7
    direct = model(Inpaint(mask), lam=0.3, bounds=(data.mean(), None), max_iter=1).fit(data * mask)
    iterated = model(Inpaint(mask), lam=0.3, bounds=(np.full(80, data.mean()), None), tol=1e-7).fit(data * mask)
    assert direct.converged_
    assert iterated.n_iter_ > 1
    assert direct.objective() <= iterated.objective() * (1 + 1e-12)
    assert direct.objective() == pytest.approx(iterated.objective(), rel=1e-3)


def test_a_long_signal_has_its_steps_in_place(rng):
    truth = np.repeat([3000, 3010, 2995], [70_000, 11, 129_989]).astype(np.float32)
    data = truth + rng.standard_normal(truth.size, np.float32)
    signal = result(se.SparseReconstructor(penalty=L0(), lam=15), data)
    assert signal.dtype == np.float32
    assert np.flatnonzero(np.diff(signal)).tolist() == [69_999, 70_010]
