"""What one sample is, and that results mirror the input."""

import numpy as np
import pylops
import pytest
import scipy.sparse
import scipy.sparse.linalg
from helpers import bell, blocks, noisy, result
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import sparse_estimators as se
from sparse_estimators.operators import Blur, Inpaint, MaskedFFT, Radon

TRUTH = blocks((14, 16))
STACK = np.stack([noisy(k * TRUTH, 0.1, k) for k in (1, 2)])


def model(*args, **kwargs):
    return se.MCPRestorer(*args, lam=0.05, **kwargs)


def test_a_stack_and_a_list_are_their_samples():
    alone = [result(model(), image) for image in STACK]
    assert_array_equal(result(model(), STACK), alone)
    mixed = result(model(), [STACK[0], STACK[1][:5], STACK[0][0]])
    assert isinstance(mixed, list) and [image.shape for image in mixed] == [(14, 16), (5, 16), (16,)]
    assert_array_equal(mixed[0], alone[0])
    assert_array_equal(result(model(ndim=1), STACK[0])[0], mixed[2])
    assert np.abs(result(model(ndim=3), STACK) - alone).max() > 0.01
    assert_array_equal(result(model(), STACK[0].tolist()), alone[0])


def test_a_short_last_axis_is_colour_unless_denied(rng):
    image = rng.random((6, 7, 3))
    assert_array_equal(result(model(), image), result(model(channel_axis=-1), image))
    assert_array_equal(result(model(), image[None])[0], result(model(), image))
    assert_array_equal(result(model(channel_axis=None), image), [result(model(), plane) for plane in image])
    assert result(model(ndim=3), rng.random((4, 5, 6, 3))).shape == (4, 5, 6, 3)
    with pytest.raises(ValueError, match=r"\(2, 4, 5, 6\).*ndim"):
        model().fit(rng.random((2, 4, 5, 6)))


def test_flat_forms_and_wrong_shapes():
    radon = Radon(TRUTH.shape, np.arange(0, 180, 30), 22)
    sinograms = np.stack([radon @ image for image in STACK])
    expected = result(model(radon), sinograms)
    assert_array_equal(result(model(radon), sinograms.reshape(2, -1)), expected)
    assert_array_equal(result(model(radon), sinograms[0].ravel()), expected[0])
    with pytest.raises(ValueError, match=r"\(12, 11\).*\(6, 22\)"):
        model(radon).fit(sinograms[0].reshape(12, 11))
    with pytest.raises(ValueError, match="image_shape"):
        model(radon, image_shape=(16, 14)).fit(sinograms)


def test_every_kind_of_foreign_operator(rng):
    matrix = scipy.sparse.random(150, TRUTH.size, 0.2, random_state=0, data_rvs=rng.standard_normal)
    forms = [matrix, matrix.toarray(), scipy.sparse.linalg.aslinearoperator(matrix), pylops.MatrixMult(matrix.tocsr())]
    for operator in forms:
        estimator = se.TotalVariation(operator, image_shape=TRUTH.shape, constrained=True)
        assert_allclose(result(estimator, matrix @ TRUTH.ravel()), TRUTH, atol=2e-3)


@pytest.mark.parametrize("real", [False, True])
def test_a_stock_fft_is_probed_and_solved_exactly(real, rng):
    fft = pylops.signalprocessing.FFT2D(TRUTH.shape, real=real, dtype=float if real else complex)
    mask = rng.random(fft.dimsd) < 0.6
    mask[0, 0] = True
    operator, calls = pylops.Diagonal(mask + 0j, dtype=complex) @ fft, fft.matvec_count
    estimator = se.TotalVariation(operator, constrained=True).fit(operator @ TRUTH)
    assert_allclose(estimator.reconstruct(), TRUTH, atol=2e-3)
    assert np.isrealobj(estimator.reconstruct()) == real
    assert fft.matvec_count - calls < 10 < estimator.n_iter_


def test_entries_outside_a_mask_are_ignored(rng):
    mask = rng.random(TRUTH.shape) < 0.7
    mask[7, 8] = True
    for operator in (Inpaint(mask), MaskedFFT(mask)):
        data = operator @ STACK[0]
        assert_array_equal(result(model(operator), np.where(mask, data, np.nan)), result(model(operator), data))


def test_transform_solves_only_for_new_observations():
    solves = []
    estimator = se.TotalVariation(callback=lambda progress: solves.append(1) if progress.iteration == 1 else None)
    with pytest.raises(NotFittedError):
        estimator.transform()
    first = estimator.fit_transform(STACK[0])
    assert_array_equal(estimator.transform(STACK[0].copy()), first)
    assert_array_equal(estimator.transform(), first)
    assert len(solves) == 1
    assert_array_equal(estimator.transform(STACK[1]), result(se.TotalVariation(lam=estimator.lam_), STACK[1]))
    assert_array_equal(estimator.reconstruct(), first)


def test_weights_for_each_sample_scale_the_data_term():
    weights = np.stack([np.full(TRUTH.shape, 2.0), np.full(TRUTH.shape, 0.5)])
    expected = [result(se.TotalVariation(lam=lam), image) for lam, image in zip((0.05, 0.2), STACK, strict=True)]
    assert_allclose(result(se.TotalVariation(lam=0.1), STACK, weights=weights), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("estimator", "arguments", "message"),
    [
        (model(), {"weights": -np.ones(TRUTH.shape)}, "not negative"),
        (model(), {"weights": np.zeros(TRUTH.shape)}, "zero for every"),
        (model(), {"weights": np.ones((16, 14))}, r"weights has the shape \(16, 14\)"),
        (model(), {"x0": np.ones((3, 3))}, "x0 has the shape"),
        (model(bounds=(1, 0)), {}, "low <= high"),
        (model(bounds=(np.zeros(5), 1)), {}, "do not fit"),
        (model(fidelity="poisson"), {}, "needs counts"),
        (model(fidelity="l1", constrained=True), {}, "no data term"),
        (model(analysis="db4"), {}, "analysis"),
        (model(analysis="haar", band_weights=[1, 2]), {}, "4 non-negative numbers"),
        (model(solver="newton"), {}, "solver must be one of"),
        (model(solver_options={"step": 1}), {}, "Unknown solver_options"),
        (model("blur"), {}, "operator must be"),
        (se.FBP(Blur(TRUTH.shape, bell(2))), {}, "needs a Radon"),
    ],
)
def test_bad_input_is_named(estimator, arguments, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(STACK[0], **arguments)
