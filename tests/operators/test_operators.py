import copy
import pickle

import numpy as np
import pylops
import pytest
from scipy import ndimage
from skimage.transform import downscale_local_mean

from sparse_estimators._arrays import white_noise
from sparse_estimators.operators import Blur, Downsample, Framelet, Gradient, Inpaint, MaskedFFT, MultiCoilFFT
from sparse_estimators.operators._gradient import Differences

SHAPES = [(17, 19), (16, 19), (15, 13), (3, 3), (1, 64), (9,), (1,), (5, 6, 7)]
BLUR_BOUNDARIES = {"periodic": "wrap", "reflect": "reflect", "zero": "constant", "unknown": "reflect"}


def draw(rng, shape, dtype=np.float64):
    values = rng.standard_normal(shape)
    return (values + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else values).astype(dtype)


def every_operator(shape, rng):
    mask = rng.random(shape) < 0.6
    mask.flat[0] = True
    yield from (Inpaint(mask), MaskedFFT(mask), MaskedFFT(mask, real=True), Downsample(shape, 2))
    yield MultiCoilFFT(mask, draw(rng, (3, *shape), complex))
    for boundary in ("reflect", "periodic"):
        yield Gradient(shape, boundary)
        yield from (Framelet(shape, kind, 2, boundary) for kind in ("haar", "linear", "cubic", "dct"))
    for boundary in BLUR_BOUNDARIES:
        yield Blur(shape, rng.random(rng.integers(1, 8, len(shape))), boundary)


@pytest.mark.parametrize(
    "shape", SHAPES + [tuple(np.random.default_rng(s).integers(1, 12, 1 + s % 3)) for s in range(6)]
)
@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
def test_adjoints(shape, dtype, rng):
    for operator in every_operator(shape, rng):
        x, y = draw(rng, operator.dims, dtype), draw(rng, operator.dimsd, dtype)
        forward, backward = operator @ x, operator.H @ y
        assert (forward.shape, backward.shape) == (operator.dimsd, operator.dims)
        assert np.vdot(y, forward).real == pytest.approx(np.vdot(backward, x).real, rel=1e-10, abs=1e-12)


def test_precision_pickling_and_composition(rng):
    x = draw(rng, (8, 9), np.float32)
    x.flags.writeable = False
    for operator in every_operator(x.shape, rng):
        y = operator @ x
        assert {y.real.dtype, (operator.H @ y).real.dtype} == {np.dtype(np.float32)}
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(operator)) @ x, y)
        assert copy.deepcopy(operator) is operator
        doubled = operator @ pylops.Diagonal(np.full(x.shape, 2.0))
        np.testing.assert_allclose(doubled @ x, 2 * y, atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["haar", "linear", "cubic", "dct"])
@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_frames_are_tight_and_ignore_constants(shape, kind, boundary, rng):
    for levels in (1, 3):
        frame, x = Framelet(shape, kind, levels, boundary), draw(rng, shape)
        np.testing.assert_allclose(frame.H @ (frame @ x), x, atol=1e-12)
        np.testing.assert_allclose((frame @ np.ones(shape))[1:], 0, atol=1e-14)


def test_linear_framelet_is_the_published_filter_bank(rng):
    x = draw(rng, (9, 8))
    filters = np.array([[1, 2, 1], [2**0.5, 0, -(2**0.5)], [-1, 2, -1]]) / 4
    expected = [ndimage.correlate(x, np.outer(a, b), mode="reflect") for a in filters for b in filters]
    np.testing.assert_allclose(Framelet(x.shape) @ x, expected, atol=1e-14)


def test_gradient_is_forward_differences(rng):
    x = draw(rng, (4, 5, 6))
    np.testing.assert_array_equal(Gradient(x.shape, "periodic") @ x, [np.roll(x, -1, a) - x for a in range(3)])
    expected = [np.diff(x, axis=a, append=x.take([-1], a)) for a in range(3)]
    np.testing.assert_array_equal(Gradient(x.shape) @ x, expected)


@pytest.mark.parametrize("boundary", BLUR_BOUNDARIES)
@pytest.mark.parametrize("size", [(3,), (4,), (3, 3), (4, 4), (4, 5), (2, 3, 4)])
def test_blur_is_true_convolution_about_the_centre(boundary, size, rng):
    x, psf = draw(rng, (9, 10, 11)[: len(size)]), rng.random(size)
    expected = ndimage.convolve(x, psf, mode=BLUR_BOUNDARIES[boundary])
    np.testing.assert_allclose(Blur(x.shape, psf, boundary) @ x, expected, atol=1e-12)
    impulse = np.zeros(size)
    impulse[tuple(k // 2 for k in size)] = 1
    np.testing.assert_allclose(Blur(x.shape, impulse, boundary) @ x, x, atol=1e-12)


def test_blur_treats_channels_alone(rng):
    x, psf = draw(rng, (8, 9, 3)), rng.random((3, 4))
    expected = np.stack([Blur((8, 9), psf) @ x[..., c] for c in range(3)])
    np.testing.assert_allclose(np.moveaxis(Blur(x.shape, psf) @ x, -1, 0), expected, atol=1e-12)
    first = Blur((3, 8, 9), psf, channel_axis=0)
    np.testing.assert_allclose(first @ np.moveaxis(x, -1, 0), expected, atol=1e-12)


@pytest.mark.parametrize("n", [8, 9])
def test_kspace_is_centred_and_unitary(n, rng):
    impulse = np.zeros((n, n))
    impulse[n // 2, n // 2] = 1
    np.testing.assert_allclose(MaskedFFT(np.ones((n, n))) @ impulse, 1 / n, atol=1e-15)
    mask, maps, x = rng.random((n, 7)) < 0.5, draw(rng, (2, n, 7), complex), draw(rng, (n, 7))
    expected = [mask * np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(m * x), norm="ortho")) for m in maps]
    np.testing.assert_allclose(MultiCoilFFT(mask, maps) @ x, expected, atol=1e-12)


def test_downsample_is_the_block_mean(rng):
    x = draw(rng, (8, 12, 3))
    np.testing.assert_allclose(Downsample(x.shape, (2, 3)) @ x, downscale_local_mean(x, (2, 3, 1)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Blur((8, 8), np.ones(3)), "does not fit"),
        (lambda: Blur((8, 8), np.zeros((3, 3))), "zero everywhere"),
        (lambda: Blur((8, 8), [[np.nan]]), "1 NaN"),
        (lambda: Blur((8, 8), [[1]], "wrap"), "boundary"),
        (lambda: Blur(np.ones((8, 8)), [[1]]), "shape must be"),
        (lambda: Framelet((8, 8), levels=0), "levels"),
        (lambda: Framelet((8, 8), "db4"), "kind"),
        (lambda: Inpaint(np.zeros((4, 4))), "true entry"),
        (lambda: MaskedFFT([0, 0.5, 1]), "boolean"),
        (lambda: MultiCoilFFT(np.ones((4, 4)), np.ones((4, 4, 2))), "coil"),
        (lambda: Downsample((8, 8), 1.5), "factor"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize("shape", [(1,), (2,), (7,), (5, 1), (3, 2), (4, 9), (2, 1, 3), (3, 4, 5)])
def test_the_fused_laplacian_is_the_gradient_and_its_adjoint(shape, dtype, boundary, rng):
    differences = Differences(shape, boundary, [0.5, 1, 0.3][: len(shape)])
    batch = white_noise((2, *shape), np.dtype(dtype), rng)
    np.testing.assert_allclose(
        differences._normal(batch), differences.apply_adjoint(differences.apply(batch)), atol=1e-5
    )
