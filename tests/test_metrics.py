import pickle

import numpy as np
import pytest
from skimage import metrics as reference
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sparse_estimators import metrics
from sparse_estimators.metrics import psnr, relative_error, rmse, ssim

MEASURES = [psnr, ssim, relative_error, rmse]


class Shift(BaseEstimator):
    def __init__(self, offset=0.0):
        self.offset = offset

    def fit(self, X, y=None):
        return self

    def _scored_pairs(self, X, y, weights):
        return list(zip(y, X + self.offset, strict=True))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((40,), {}),
        ((16, 19), {}),
        ((16, 19, 3), {"channel_axis": -1}),
        ((8, 9, 10), {}),
        ((6, 19), {"win_size": 5}),
        ((3, 3), {"win_size": 3}),
        ((2, 16, 19), {"channel_axis": 0}),
        ((1, 64), {"channel_axis": 0}),
    ],
)
def test_measures_agree_with_scikit_image(shape, options, rng):
    truth = 5 + 3 * rng.random(shape)
    image = truth + rng.normal(0, 0.3, shape)
    peak = np.ptp(truth)
    expected = [
        reference.peak_signal_noise_ratio(truth, image, data_range=peak),
        reference.structural_similarity(truth, image, data_range=peak, **options),
        reference.normalized_root_mse(truth, image),
        reference.mean_squared_error(truth, image) ** 0.5,
    ]
    assert [measure(truth, image) for measure in MEASURES] == pytest.approx(expected)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.int32, bool])
def test_integers_do_not_wrap(measure, dtype, rng):
    truth, image = rng.integers(0, 256, (2, 9, 9)).astype(dtype)
    assert measure(truth, image) == pytest.approx(measure(truth.astype(float), image.astype(float)))


def test_large_integers_are_not_rounded():
    assert rmse([2**30], [2**30 + 1]) == 1


def test_the_peak():
    assert psnr([0, 1], [0.1, 1.1], data_range=10) == pytest.approx(40)
    assert psnr([-100, -100], [-99, -99]) == pytest.approx(40)
    assert psnr([0, 0], [0.1, 0.1]) == pytest.approx(20)
    assert psnr([6 + 8j, 9], [6 + 9j, 10]) == pytest.approx(20)
    assert psnr([10, 20], [10 + 1j, 20 - 1j]) == pytest.approx(20)


@pytest.mark.parametrize("image", [np.zeros((8, 8)), np.full((2, 2), 7), 1j * np.eye(9), np.ones(1)])
def test_identical_images(image):
    assert [measure(image, image) for measure in MEASURES] == pytest.approx([np.inf, 1, 0, 0])


def test_relative_error_from_zero_is_infinite():
    assert relative_error([0, 0], [0, 1]) == np.inf


@pytest.mark.parametrize("measure", MEASURES)
def test_shapes_never_broadcast(measure):
    with pytest.raises(ValueError, match=r"\(8, 8\).*\(1, 8, 8\)"):
        measure(np.eye(8), np.eye(8)[None])


@pytest.mark.parametrize(("measure", "sign"), [(psnr, 1), (ssim, 1), (relative_error, -1), (rmse, -1)])
def test_scorers_average_and_prefer_the_better_image(measure, sign, rng):
    scorer = pickle.loads(pickle.dumps(getattr(metrics, f"{measure.__name__}_scorer")))
    y = rng.random((4, 8, 8))
    X = y + rng.normal(0, 0.01, y.shape) - 0.3
    assert scorer(Shift(), X, y) == pytest.approx(sign * np.mean(list(map(measure, y, X))))
    search = GridSearchCV(Shift(), {"offset": [0, 0.3, 0.6]}, scoring=scorer, cv=2).fit(X, y)
    assert search.best_params_ == {"offset": 0.3}
    assert scorer(search, X, y) == scorer(Shift(0.3), X, y)


def test_scorers_run_the_earlier_steps_of_a_pipeline(rng):
    y = rng.random((2, 8, 8))
    pipeline = make_pipeline(FunctionTransformer(np.negative), make_pipeline(Shift(0.5))).fit(-y)
    assert metrics.rmse_scorer(pipeline, -y, y) == pytest.approx(-0.5)


def test_scorers_say_what_they_lack():
    with pytest.raises(ValueError, match="true images"):
        metrics.psnr_scorer(Shift(), np.eye(3))
    with pytest.raises(TypeError, match="FunctionTransformer"):
        metrics.psnr_scorer(FunctionTransformer(), np.eye(3), np.eye(3))
