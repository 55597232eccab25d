"""The scikit-learn contract."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import joblib
import numpy as np
import pylops
import pytest
from helpers import MODELS, bell, blocks, noisy, result
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, validation_curve
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import estimator_checks_generator, parametrize_with_checks

import sparse_estimators as se
from sparse_estimators import _threads
from sparse_estimators.metrics import psnr, ssim_scorer
from sparse_estimators.model_selection import AllSamples
from sparse_estimators.operators import Blur, Radon
from sparse_estimators.penalties import MCP

TRUTH = blocks((24, 26))
STACK = np.stack([noisy(TRUTH, 0.1, seed) for seed in range(3)])
TRUTHS = np.stack([TRUTH] * 3)
CHECKED = [model(ndim=1, lam=0.1, tol=0.01) for model in MODELS] + [
    se.TotalVariation(ndim=1, tol=0.01),
    se.ZeroFilled(ndim=1),
]
EXPECTED_FAILURES = {
    "check_complex_data": "Complex data are supported, and the check wants them refused.",
    "check_fit1d": "A 1-D array is one signal, and the check wants it refused.",
    "check_fit2d_predict1d": "A 1-D array is one signal, and the check wants it refused.",
    "check_fit_score_takes_y": "The check scores against class labels, but y must be the true signals.",
    "check_pipeline_consistency": "The check scores against class labels, but y must be the true signals.",
}


@parametrize_with_checks(CHECKED, expected_failed_checks=lambda _: EXPECTED_FAILURES)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_checks_do_run():
    for estimator in CHECKED:
        names = {check.func.__name__ for _, check in estimator_checks_generator(estimator)}
        assert len(names) > 30
        assert {"check_transformer_general", "check_estimators_pickle", *EXPECTED_FAILURES} <= names


@pytest.mark.parametrize("model", MODELS)
def test_clone_shares_the_operator_and_pickle_keeps_the_result(model):
    operator = pylops.Diagonal(np.full(TRUTH.shape, 2.0))
    fitted = model(operator, lam=0.01).fit(STACK[0])
    twin = clone(fitted)
    assert twin.operator is operator and twin.get_params() == fitted.get_params()
    with pytest.raises(NotFittedError):
        twin.reconstruct()
    restored = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(restored.reconstruct(), fitted.reconstruct())
    assert_array_equal(restored.transform(STACK[1]), result(twin, STACK[1]))
    assert restored.objective() == fitted.objective()


def test_the_opening_example_tunes_on_one_sinogram():
    radon = Radon(TRUTH.shape, np.arange(0, 180, 12))
    sinogram = noisy(radon @ TRUTH, 0.1)
    search = GridSearchCV(se.L0L2Analysis(radon, analysis="haar"), {"lam": [1e-7, 1e-2, 1e3]}, cv=AllSamples())
    image = search.fit([sinogram], [TRUTH]).best_estimator_.reconstruct()[0]
    assert search.best_params_ == {"lam": 1e-2}
    assert search.best_score_ == pytest.approx(psnr(TRUTH, image))


def test_parallel_searches_agree():
    estimator, scores = se.L0Framelet(), []
    for n_jobs, backend in ((1, "loky"), (2, "loky"), (2, "threading")):
        with joblib.parallel_config(backend):
            search = GridSearchCV(estimator, {"levels": [1, 2], "lam": [1e-3, 5e-3]}, cv=3, n_jobs=n_jobs)
            scores.append(search.fit(STACK, TRUTHS).cv_results_["mean_test_score"])
    assert len(set(scores[0])) == 4
    assert_array_equal(scores[1:], [scores[0]] * 2)
    assert estimator.fit(STACK).score(STACK, TRUTHS) > 25


def test_random_search_over_a_penalty():
    space = {"lam": loguniform(0.03, 0.3), "penalty__gamma": loguniform(0.3, 3)}
    estimator = se.SparseReconstructor(penalty=MCP())
    search = RandomizedSearchCV(
        estimator, space, n_iter=4, cv=AllSamples(), n_jobs=2, scoring=ssim_scorer, random_state=0
    )
    assert search.fit(STACK, TRUTHS).best_score_ > 0.9
    assert search.best_estimator_.penalty_.gamma == search.best_params_["penalty__gamma"]


def test_a_grid_finds_the_right_operator():
    blurs = [Blur(TRUTH.shape, bell(2, 7, sigma)) for sigma in (0.5, 1.2, 2.5)]
    search = GridSearchCV(se.TotalVariation(lam=1e-3), {"operator": blurs}, cv=AllSamples(), n_jobs=2)
    assert search.fit([noisy(blurs[1] @ TRUTH, 0.003)], [TRUTH]).best_index_ == 1


def test_validation_curve_peaks_inside():
    _, test = validation_curve(se.TotalVariation(), STACK, TRUTHS, param_name="lam", param_range=[1e-3, 0.1, 10], cv=3)
    assert test.mean(axis=1).argmax() == 1


def test_pipeline():
    pipeline = make_pipeline(FunctionTransformer(np.log), se.TotalVariation(lam=0.1), se.L0L2Analysis(lam=0.01))
    expected = result(se.L0L2Analysis(lam=0.01), result(se.TotalVariation(lam=0.1), STACK))
    assert_allclose(pipeline.fit_transform(np.exp(STACK)), expected, atol=1e-6)
    assert pipeline.score(np.exp(STACK), TRUTHS) == pytest.approx(np.mean([psnr(TRUTH, image) for image in expected]))


def large_fit(n_jobs=2):
    image = noisy(blocks((500, 520)), 0.1).astype(np.float32)
    return [result(se.MCPRestorer(analysis=a, lam=0.1, tol=0.01, n_jobs=n_jobs), image) for a in ("gradient", "haar")]


def test_threads_do_not_change_the_result():
    expected = large_fit(1)
    with ThreadPoolExecutor(3) as pool:
        for images in pool.map(large_fit, [2, 3, None]):
            assert_array_equal(images, expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_fits_in_child_processes(method):
    estimator, image = se.TotalVariation(lam=0.1, tol=0.01, n_jobs=2), noisy(blocks((500, 520)), 0.1)
    expected = result(estimator, image)  # This starts the parent's threads.
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert_array_equal(pool.submit(estimator.fit_transform, image).result(timeout=120), expected)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_parallel_worker_takes_one_thread(backend, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    n = joblib.cpu_count()
    assert _threads.thread_count(10**9) == n
    tasks = [joblib.delayed(_threads.thread_count)(10**9)] * 2
    assert joblib.Parallel(max(n, 2), backend)(tasks) == [1, 1]
