"""Mistakes that imaging libraries commonly make, each with its right result."""

import gc
import tracemalloc

import numpy as np
import pylops
import pytest
from helpers import MODELS, PENALTIES, bell, blocks, noisy, result
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sklearn.exceptions import ConvergenceWarning

import sparse_estimators as se
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, Framelet, Gradient, MaskedFFT, Radon

pytestmark = pytest.mark.filterwarnings("error")
each_model = pytest.mark.parametrize("model", MODELS)
TRUTH = blocks((24, 26))
NOISY = noisy(TRUTH, 0.1)
STEP = np.repeat([0.0, 1.0], 8)
SKEW = np.array([[1.0, 2, 0], [1, 6, 3], [0, 1, 2]]) / 16


@each_model
def test_integers_keep_their_units(model):
    step = np.tile(np.repeat([200, 100], 8), (8, 1))
    expected = result(model(lam=20), step.astype(np.float64))
    assert 95 < expected.min() < 115 and 185 < expected.max() < 205
    for dtype in (np.uint8, np.uint16, np.int32):
        image = result(model(lam=20), step.astype(dtype))
        assert image.dtype == np.float32
        assert_allclose(image, expected, atol=0.05)


@each_model
@pytest.mark.parametrize("level", [100.0, -1000.0, 0.0])
def test_constants_come_back(model, level):
    flat = np.full((9, 10), level)
    assert_allclose(result(model(), flat), flat, rtol=1e-6)
    for boundary in ("unknown", "periodic", "reflect"):
        assert_allclose(result(model(Blur(flat.shape, np.ones((3, 3)) / 9, boundary)), flat), flat, rtol=1e-6)


@each_model
def test_results_scale_with_the_data_and_the_psf(model):
    expected = result(model(), NOISY)
    blurred = noisy(Blur(TRUTH.shape, SKEW) @ TRUTH, 0.02)
    sharp = result(model(Blur(TRUTH.shape, SKEW)), blurred)
    for factor in (1e-6, 1e6):
        assert_allclose(result(model(), NOISY * factor) / factor, expected, atol=1e-4)
        gain = factor**0.5
        assert_allclose(result(model(Blur(TRUTH.shape, SKEW * gain)), blurred) * gain, sharp, atol=1e-4)


@each_model
def test_constrained_results_scale_with_the_data(model, rng):
    mask = rng.random(TRUTH.shape) < 0.5
    mask[12, 13] = True
    mri = MaskedFFT(mask, real=True)
    expected = result(model(mri, constrained=True), mri @ TRUTH)
    for factor in (1e-6, 1e6):
        assert_allclose(result(model(mri, constrained=True), mri @ TRUTH * factor) / factor, expected, atol=1e-3)
    assert_allclose(result(model(constrained=True), NOISY), NOISY, atol=1e-9)


@pytest.mark.parametrize(("boundary", "low"), [("auto", 0.05), ("periodic", 0.1)])
def test_the_meaning_of_the_weight(boundary, low):
    assert_allclose(result(se.TotalVariation(lam=0.4, boundary=boundary), STEP), np.abs(STEP - low), atol=1e-3)


@each_model
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_extreme_weights(model, dtype):
    assert_allclose(result(model(lam=0), NOISY.astype(dtype)), NOISY, atol=1e-6)
    assert_allclose(result(model(lam=1e9), STEP.astype(dtype)), 0.5, atol=2e-3)


@each_model
def test_bounds_hold_after_three_iterations(model):
    high = np.linspace(0.3, 0.9, 26)
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        estimator = model(bounds=(0.1, high), max_iter=3, lam=0.02).fit(3 * NOISY.astype(np.float32) - 1)
    image = estimator.reconstruct()
    assert (estimator.n_iter_, estimator.converged_) == (3, False)
    assert (image.astype(float) >= 0.1).all() and (image <= high).all()


@each_model
def test_single_precision_stays_and_converges(model):
    blur = Blur(TRUTH.shape, SKEW, "periodic")
    estimator = model(blur, lam=1e-3, tol=1e-12, max_iter=30_000).fit((blur @ TRUTH).astype(np.float32))
    assert estimator.converged_
    assert estimator.reconstruct().dtype == np.float32


@pytest.mark.parametrize(
    "estimator", [model() for model in MODELS] + [se.SparseReconstructor(penalty=p) for p in PENALTIES], ids=repr
)
def test_phase_is_kept(estimator):
    data, turn = noisy(TRUTH * np.exp(1j * TRUTH), 0.1), np.exp(0.7j)
    assert_allclose(result(estimator, data * turn), result(estimator, data) * turn, atol=1e-6)


@each_model
def test_missing_values(model):
    data, other = NOISY.copy(), NOISY.copy()
    data[3, 4], data[10, 10], other[3, 4], other[10, 10] = np.nan, np.inf, 50, -7
    with pytest.raises(ValueError, match=r"2 NaN or infinite.*weights"):
        model().fit(data)
    image = result(model(), data, weights=np.isfinite(data))
    assert_array_equal(image, result(model(), other, weights=np.isfinite(data)))
    assert psnr(TRUTH, image) > psnr(TRUTH, NOISY) + 3


@each_model
def test_counts_on_a_zero_background(model, rng):
    assert_array_equal(result(model(fidelity="poisson"), np.zeros((8, 8))), 0)
    rate = 20 * (TRUTH > 0.5)
    counts = rng.poisson(rate)
    image = result(model(fidelity="poisson"), counts)
    assert image.min() >= 0 and np.median(image[rate == 0]) < 0.1
    assert psnr(rate, image) > psnr(rate, counts)


@pytest.mark.parametrize("isotropic", [False, True])
def test_l0_smoothing_leaves_a_step_alone(isotropic):
    image = np.tile(np.repeat([0.0, 1.0], 16), (32, 1))
    assert_allclose(result(se.L0L2Analysis(lam=0.02, beta=0, isotropic=isotropic), image), image, atol=1e-9)


@each_model
def test_no_ringing_along_the_frame(model):
    scene = blocks((60, 60))
    psf = np.tril(np.ones((7, 7))) / 28
    truth, data = scene[20:48, 18:46], noisy(ndimage.convolve(scene, psf)[20:48, 18:46], 0.003)
    error = np.abs(result(model(Blur(data.shape, psf)), data) - truth)
    error[3:-3, 3:-3] = np.nan
    assert np.nanmedian(error) < 0.01
    assert np.nanmean(error) < 0.03


@each_model
def test_colour(model):
    image = np.stack([NOISY, 0 * NOISY, 0 * NOISY, 0 * NOISY + 1], axis=-1)
    last = result(model(), image)
    assert psnr(TRUTH, last[..., 0]) > psnr(TRUTH, NOISY) + 3
    assert_allclose(last[..., 1:], image[..., 1:], atol=1e-9)
    assert_allclose(np.moveaxis(result(model(channel_axis=0), np.moveaxis(image, -1, 0)), 0, -1), last, atol=1e-9)


@pytest.mark.parametrize("boundary", ["periodic", "reflect", "zero"])
@pytest.mark.parametrize("psf", [SKEW, bell(2, 3)], ids=["skew", "symmetric"])
def test_one_blur_in_four_forms(boundary, psf):
    truth = blocks((12, 14))
    ours = Blur(truth.shape, psf, boundary)
    data, dense = noisy(ours @ truth, 0.02), ours.todense()
    settings = {"lam": 0.01, "tol": 1e-6, "image_shape": truth.shape}
    expected = result(se.TotalVariation(ours, **settings), data)
    for form in (dense, pylops.FunctionOperator(ours.matvec, ours.rmatvec, *ours.shape), pylops.MatrixMult(dense)):
        assert_allclose(result(se.TotalVariation(form, **settings), data.ravel()), expected, atol=3e-4)


def test_a_mask_times_a_blur_is_the_blur_with_weights(rng):
    blur, mask = Blur(TRUTH.shape, SKEW, "periodic"), rng.random(TRUTH.shape) < 0.97
    data, settings = noisy(blur @ TRUTH, 0.02) * mask, {"lam": 0.01, "tol": 1e-6, "boundary": "reflect"}
    composed = result(se.TotalVariation(pylops.Diagonal(mask * 1.0) @ blur, **settings), data)
    assert_allclose(composed, result(se.TotalVariation(blur, **settings), data, weights=mask), atol=3e-4)


@pytest.mark.parametrize("isotropic", [False, True])
def test_a_scaled_analysis_operator_halves_the_weight(isotropic):
    for name, operator in (("linear", Framelet(TRUTH.shape)), ("gradient", Gradient(TRUTH.shape))):
        settings = {"tol": 1e-6, "isotropic": isotropic}
        expected = result(se.SparseReconstructor(analysis=name, lam=0.05, **settings), NOISY)
        doubled = result(se.SparseReconstructor(analysis=2 * operator, lam=0.025, **settings), NOISY)
        assert_allclose(doubled, expected, atol=1e-4)


def test_a_wrong_adjoint_is_reported():
    blur = Blur(TRUTH.shape, SKEW, "periodic")
    wrong = pylops.FunctionOperator(blur.matvec, blur.matvec, *blur.shape)
    with pytest.warns(UserWarning, match="adjoint is wrong"):
        se.TotalVariation(wrong, image_shape=TRUTH.shape, lam=0.1, callback=bool).fit(NOISY)


@pytest.mark.parametrize("model", [*MODELS, se.FBP, se.SART, se.ZeroFilled])
def test_a_transposed_sinogram(model):
    with pytest.raises(ValueError, match=r"\(24, 12\).*\(12, 24\).*transpose"):
        model(Radon((16, 16), np.arange(12) * 15, 24)).fit(np.ones((24, 12)))


@each_model
def test_kspace_conventions(model):
    mask = np.ones(TRUTH.shape, bool)
    kspace = MaskedFFT(mask) @ TRUTH
    with pytest.warns(UserWarning, match="fftshift"):
        model(MaskedFFT(mask), lam=1e-3).fit(np.fft.ifftshift(kspace))
    mask[12, 13] = False
    with pytest.warns(UserWarning, match="zero frequency"):
        image = result(model(MaskedFFT(mask), lam=1e-4), kspace)
    assert_allclose(image - image.mean(), TRUTH - TRUTH.mean(), atol=0.05)


@each_model
def test_no_state_leaks_between_fits(model):
    frozen = NOISY.copy()
    frozen.flags.writeable = False
    estimator = model()
    first = result(estimator, frozen)
    for same in (np.asfortranarray(NOISY), np.repeat(NOISY, 2, axis=1)[:, ::2]):
        estimator.fit(noisy(TRUTH, 0.3, seed=1))
        assert_array_equal(result(estimator, same), first)
        assert_array_equal(same, frozen)
    estimator.reconstruct()[:] = 0
    assert_array_equal(estimator.reconstruct(), first)


@each_model
def test_the_start_matters(model):
    estimator, start = model(lam=0.05, callback=lambda progress: progress.iteration == 2), TRUTH.copy()
    assert np.abs(result(estimator, NOISY, x0=start) - result(estimator, NOISY, x0=start[::-1])).max() > 0.01
    assert_array_equal(start, TRUTH)


@pytest.mark.parametrize("growth", [1, 0.5, np.nan])
def test_a_continuation_must_grow(growth):
    with pytest.raises(ValueError, match="growth"):
        se.L0L2Analysis(solver_options={"growth": growth}).fit(NOISY)


@each_model
@pytest.mark.parametrize("lam", [-1, np.nan, np.inf, "best"])
def test_a_bad_weight_is_named(model, lam):
    with pytest.raises(ValueError, match="'lam'"):
        model(lam=lam).fit(NOISY)


def test_memory_stays_flat(rng):
    def traced(fits, max_iter):
        tracemalloc.start()
        for n in range(fits):
            blur = Blur((64, 64 + n % 7), rng.random((3, 3)))
            estimator = se.SparseReconstructor(blur, analysis="haar", lam=0.1, tol=0)
            estimator.set_params(callback=lambda progress: progress.iteration == max_iter).fit(rng.random(blur.dims))
        gc.collect()
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return held, peak

    traced(1, 2)
    assert traced(200, 2)[0] < traced(10, 2)[0] + 300_000  # One image has 33,000 bytes.
    assert traced(1, 1000)[1] < traced(1, 10)[1] + 300_000
