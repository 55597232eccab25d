"""Weights and output settings through scikit-learn's searches and pipelines."""

import numpy as np
import pytest
import sklearn
from helpers import blocks, noisy, result
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from sparse_estimators import TotalVariation
from sparse_estimators.metrics import psnr, psnr_scorer

TRUTH = np.stack([blocks((12, 16))] * 4)
WEIGHTS = 1.0 * (np.random.default_rng(0).random(TRUTH.shape) > 0.1)
X = np.where(WEIGHTS, noisy(TRUTH, 0.1), 5)
MODEL = TotalVariation(lam=0.1)


@pytest.mark.parametrize("scoring", [None, psnr_scorer, {"psnr": psnr_scorer}])
@pytest.mark.parametrize("piped", [False, True])
def test_weights_reach_the_score_of_each_fold(scoring, piped):
    images = clone(MODEL).fit(X, weights=WEIGHTS).reconstruct()
    expected = np.mean([psnr(truth, image) for truth, image in zip(TRUTH, images, strict=True)])
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(make_pipeline(MODEL) if piped else MODEL, {}, cv=2, scoring=scoring, refit=False)
        scores = search.fit(X, TRUTH, weights=WEIGHTS).cv_results_
    assert scores["mean_test_psnr" if isinstance(scoring, dict) else "mean_test_score"] == pytest.approx([expected])


def test_weights_that_do_not_reach_the_score_are_reported():
    with pytest.warns(UserWarning, match="enable_metadata_routing"):
        cross_val_score(MODEL, X, TRUTH, cv=2, params={"weights": WEIGHTS})


def test_the_fitted_weights_need_no_second_solve(monkeypatch):
    fitted = clone(MODEL).fit(X, weights=WEIGHTS)
    assert fitted.score(X, TRUTH, weights=np.ones_like(X)) < fitted.score(X, TRUTH) - 5
    monkeypatch.setattr(TotalVariation, "_reconstruct", None)
    assert fitted.score(X, TRUTH, weights=WEIGHTS) == fitted.score(X, TRUTH)


def test_set_output():
    pipeline = make_pipeline(clone(MODEL)).set_output(transform="default")
    np.testing.assert_array_equal(pipeline.fit_transform(X), result(MODEL, X))
    with pytest.raises(ValueError, match="only a 2-D result"):
        clone(pipeline.set_output(transform="pandas")).fit_transform(X)


def test_a_last_axis_of_one_is_a_channel():
    np.testing.assert_allclose(result(MODEL, X[0, ..., None]), result(MODEL, X[0])[..., None], atol=1e-6)
    np.testing.assert_allclose(result(MODEL, X[..., None]), result(MODEL, X)[..., None], atol=1e-6)
