"""Every named solver, on every kind of problem: it helps, or it says what it does not cover."""

import numpy as np
import pytest
from estimators.test_matrix import problem
from helpers import blocks, noisy, result
from sklearn.base import clone

import sparse_estimators as se
from sparse_estimators.operators import Gradient
from sparse_estimators.penalties import ElasticNet

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

PENALISED_ONLY = [
    se.L0L2Analysis(solver="alm"),
    se.L0L2Analysis(solver="pd"),
    se.SparseReconstructor(penalty=ElasticNet(), analysis="haar", solver="alm"),
    se.L0Framelet(solver="pd"),
]
ON_COEFFICIENTS = [se.L1Framelet(form="balanced", solver="apg"), se.L1Framelet(form="synthesis", levels=3)]
EITHER = [
    se.L1overL2Gradient(solver="admm", max_iter=40),
    se.L1MinusL2Gradient(solver="dca", max_iter=3),
    se.MCPRestorer(solver="admm"),
    se.MCPRestorer(solver="admm", analysis="linear", solver_options={"printed_beta": 5}),
    se.MCPRestorer(solver="lla", max_iter=3),
    se.MCPRestorer(solver="dca", max_iter=2),
    se.TotalVariation(solver="bregman"),
    se.L1Framelet(solver="bregman", isotropic=False),
]
CONSTRAINED_ONLY = [se.L1MinusL2Gradient(solver="bregman", constrained=True, max_iter=3)]
NAMED = PENALISED_ONLY + ON_COEFFICIENTS + EITHER + CONSTRAINED_ONLY
PROBLEMS = [("signal", "noise"), ("grey", "blur"), ("grey", "ct"), ("colour", "holes"), ("volume", "noise")]
PROBLEMS += [("complex", "mri")]


def cases():
    for estimator in NAMED:
        for kind, measurement in PROBLEMS:
            bounded = kind != "complex" and estimator not in ON_COEFFICIENTS
            if estimator not in CONSTRAINED_ONLY:
                yield estimator, kind, measurement, False, bounded and measurement in ("blur", "holes")
            if estimator in EITHER + CONSTRAINED_ONLY and measurement in ("ct", "holes", "mri"):
                yield estimator, kind, measurement, True, bounded and measurement == "ct"


def short(estimator, **parameters):
    return clone(estimator).set_params(lam_rule="noise", max_iter=min(estimator.max_iter, 80), **parameters)


@pytest.mark.parametrize(("estimator", "kind", "measurement", "constrained", "bounded"), list(cases()), ids=str)
def test_the_result_beats_the_naive_one(estimator, kind, measurement, constrained, bounded):
    truth, operator, level, naive = problem(kind, measurement)
    data = noisy(truth if operator is None else operator @ truth, 0 if constrained else level)
    model = short(estimator, operator=operator, constrained=constrained, bounds=(0, 1) if bounded else None)
    image = result(model, data)
    assert image.real.dtype == np.float32
    assert np.linalg.norm(image - truth) < np.linalg.norm(naive(data) - truth)


@pytest.mark.parametrize("estimator", NAMED, ids=repr)
def test_the_result_follows_the_scale_and_ignores_missing_entries(estimator, rng):
    data, weights = noisy(blocks((12, 13)), 0.05), rng.uniform(0.5, 2, (12, 13)) * (rng.random((12, 13)) < 0.8)
    model = short(estimator)
    first = result(model, np.where(weights > 0, data, np.nan), weights=weights)
    np.testing.assert_allclose(result(model, 1024 * data, weights=weights) / 1024, first, atol=1e-3)


@pytest.mark.parametrize("estimator", NAMED, ids=repr)
@pytest.mark.parametrize("level", [0.0, -7.0])
def test_a_constant_comes_back(estimator, level):
    np.testing.assert_allclose(result(short(estimator), np.full((9, 8), level)), level, atol=1e-3)


@pytest.mark.parametrize("estimator", PENALISED_ONLY + ON_COEFFICIENTS + EITHER, ids=repr)
def test_no_weight_returns_the_input(estimator):
    data = noisy(blocks((12, 13)), 0.05)
    np.testing.assert_allclose(result(short(estimator, lam=0), data), data, atol=1e-3)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        *[(short(model, constrained=True), "constrained") for model in PENALISED_ONLY + ON_COEFFICIENTS],
        *[(short(model, fidelity="l1"), "'l2'") for model in PENALISED_ONLY + ON_COEFFICIENTS + EITHER[:2]],
        (se.L1MinusL2Gradient(solver="bregman"), "constrained=True"),
        (se.L1Framelet(form="balanced", bounds=(0, 1)), "bounds"),
        (se.L1Framelet(form="balanced", analysis=Gradient((8, 8))), "tight frame"),
        (se.L1Framelet(form="balanced", solver="bregman"), "form='analysis'"),
        (se.L1Framelet(solver="apg"), "form='balanced'"),
        (se.L1overL2Gradient(n_init=0), "n_init"),
    ],
    ids=str,
)
def test_what_an_algorithm_does_not_cover_is_refused(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(blocks((8, 8)))


@pytest.mark.parametrize("estimator", NAMED, ids=repr)
@pytest.mark.parametrize("value", [-1, np.nan, "large"])
def test_every_option_is_checked(estimator, value):
    for name in estimator._solvers[estimator.solver].__kwdefaults__ or ():
        with pytest.raises(ValueError, match=name):
            short(estimator, solver_options={name: value}).fit(blocks((8, 8)))


@pytest.mark.parametrize("estimator", [*PENALISED_ONLY, se.MCPRestorer(solver="admm"), se.MCPRestorer(solver="dca")])
@pytest.mark.parametrize("growth", [1, 0.5])
def test_a_penalty_parameter_must_grow(estimator, growth):
    with pytest.raises(ValueError, match="growth"):
        short(estimator, solver_options={"growth": growth}).fit(blocks((8, 8)))
