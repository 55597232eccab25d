"""Every model with every operator, in every form, on every kind of image."""

import numpy as np
import pytest
from helpers import MODELS, PENALTIES, bell, blocks, noisy, result

import sparse_estimators as se
from sparse_estimators.operators import Blur, Inpaint, MaskedFFT, Radon
from sparse_estimators.penalties import SquaredL2

ESTIMATORS = [model() for model in MODELS if model is not se.SparseReconstructor]
ESTIMATORS += [se.SparseReconstructor(penalty=penalty) for penalty in PENALTIES]
SPACE = {"signal": (96,), "grey": (28, 30), "colour": (22, 24), "volume": (12, 14, 13), "complex": (26, 24)}


def problem(kind, measurement):
    """The truth, the operator, the size of the data's noise, and the naive reconstruction."""
    space, rng = SPACE[kind], np.random.default_rng(1)
    truth = blocks(space).astype(np.float32)
    radius = np.sqrt(sum(x**2 for x in np.meshgrid(*[np.arange(n) / n - 0.5 for n in space], indexing="ij")))
    mask = (rng.random(space) < 0.6) | (radius < 0.15)
    if kind == "colour":
        truth, mask = np.stack([truth, truth**2, 1 - truth / 2], axis=-1), np.stack([mask] * 3, axis=-1)
    if kind == "complex":
        truth = truth * np.exp(2j * truth)
    if measurement == "noise":
        return truth, None, 0.1, lambda data: data
    if measurement == "blur":
        return truth, Blur(truth.shape, bell(len(space))), 0.003, lambda data: data
    if measurement == "holes":
        return truth, Inpaint(mask), 0.02, lambda data: data * mask
    if measurement == "mri":
        operator = MaskedFFT(mask, channel_axis=-1 if kind == "colour" else None)
        return truth, operator, 0.01, lambda data: operator.H @ data
    operator = Radon(truth.shape, np.arange(0, 180, 20))
    return truth, operator, 0.05, lambda data: result(se.FBP(operator), data)


def cases():
    """All that make sense: a signal has no projections, bounds imply a real image, and ``u = f`` denoises nothing."""
    for kind in SPACE:
        for measurement in ("noise", "blur", "holes", "mri", "ct"):
            for form in ("penalised", "penalised-bounded", "constrained", "constrained-bounded"):
                senseless = {("signal", "ct"), ("complex", "bounded"), ("noise", "constrained")}
                if not any({*pair} <= {kind, measurement, *form.split("-")} for pair in senseless):
                    yield kind, measurement, form


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
@pytest.mark.parametrize(("kind", "measurement", "form"), list(cases()))
def test_the_result_beats_the_naive_one(estimator, kind, measurement, form):
    truth, operator, level, naive = problem(kind, measurement)
    constrained, bounds = "constrained" in form, (0, 1) if "bounded" in form else None
    data = noisy(truth if operator is None else operator @ truth, 0 if constrained else level)
    estimator.set_params(operator=operator, constrained=constrained, bounds=bounds, lam_rule="noise", max_iter=120)
    # A quadratic penalty treats each frequency alone, so it cannot fill k-space: zero filling is all it can match.
    tie = measurement == "mri" and isinstance(getattr(estimator, "penalty", None), SquaredL2)
    image = result(estimator.set_params(noise_level=level if tie else None), data)
    assert image.shape == truth.shape
    assert image.real.dtype == np.float32
    assert np.linalg.norm(image - truth) < (1.01 if tie else 1) * np.linalg.norm(naive(data) - truth)
    if bounds:
        assert np.isrealobj(image) and image.min() >= 0 and image.max() <= 1
