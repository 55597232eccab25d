import dask
import numpy as np
import pytest
from helpers import bell, blocks, noisy, result
from skimage.data import camera

import sparse_estimators as se
from sparse_estimators._estimators import _excerpt
from sparse_estimators.datasets import motion_psf
from sparse_estimators.distributed import reconstruct_tiled
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, Radon

TRUTH = camera()[:141, 60:251].astype(np.float32)  # Its left is plain sky, with a far smaller range than the whole.
NOISY = noisy(TRUTH, 15)
LOCAL = [model for name in se.__all__ if hasattr(model := getattr(se, name), "lam") and name != "L1overL2Gradient"]


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.mark.parametrize("model", LOCAL)
def test_denoising_agrees_with_the_whole(model):
    estimator = model(lam_rule="noise").fit(NOISY)
    tiled = reconstruct_tiled(estimator, NOISY, tile=72)
    assert tiled.numblocks == (2, 3)
    # On so few regions, L0 of the gradient moves by 0.3 dB when the data change by a hundredth of a grey level.
    within = 0.4 if model is se.L0L2Analysis else 0.1
    assert psnr(TRUTH, tiled.compute()) == pytest.approx(psnr(TRUTH, estimator.reconstruct()), abs=within)


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "reflect", "zero"])
def test_deblurring_agrees_with_the_whole(boundary):
    blur = Blur(TRUTH.shape, motion_psf(7, 30), boundary)
    estimator, data = se.TotalVariation(blur, lam=0.3), noisy(blur @ TRUTH, 2)
    whole, tiled = result(estimator, data), reconstruct_tiled(estimator, data, tile=100).compute()
    assert psnr(TRUTH, tiled) == pytest.approx(psnr(TRUTH, whole), abs=0.1)
    assert np.abs(tiled - whole)[10:-10, 10:-10].max() < 3  # Grey levels: no seam.


@pytest.mark.parametrize("blurred", [False, True])
def test_the_weight_from_patches_serves_the_whole(blurred, monkeypatch):
    monkeypatch.setitem(_excerpt._PATCHES, 2, (24, 4))
    blur = Blur(TRUTH.shape, bell(2)) if blurred else None
    data = noisy(blur @ TRUTH, 3) if blurred else NOISY
    whole, tiled = result(se.TotalVariation(blur), data), reconstruct_tiled(se.TotalVariation(blur), data, tile=100)
    assert psnr(TRUTH, tiled.compute()) > psnr(TRUTH, whole) - 0.3


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (noisy(blocks((333,)), 0.05), {}),
        (noisy(np.stack([blocks((50, 67))] * 3, -1), 0.05), {"bounds": (0.11, 0.9)}),
        (noisy(np.stack([blocks((50, 67))] * 2), 0.05), {"channel_axis": 0}),
        (noisy(blocks((50, 67)) * np.exp(0.7j), 0.05), {"boundary": "periodic"}),
        (noisy(blocks((9, 40, 41)), 0.05), {"ndim": 3}),
        (noisy(blocks((20, 20)), 0.05), {}),
    ],
    ids=["signal", "bounded colour", "channels first", "complex periodic", "volume", "one tile"],
)
def test_layouts(data, settings):
    estimator = se.TotalVariation(lam=0.03, **settings)
    whole, lazy = result(estimator, data), reconstruct_tiled(estimator, data, tile=32, overlap=13)
    tiled = lazy.compute()
    assert lazy.dtype == tiled.dtype == whole.dtype
    np.testing.assert_allclose(tiled, whole, atol=5e-3)
    if "bounds" in settings:
        assert (tiled.min(), tiled.max()) == settings["bounds"]


def test_a_memory_map_is_not_read_whole(tmp_path, monkeypatch):
    np.save(tmp_path / "image.npy", NOISY)
    monkeypatch.setattr(np.memmap, "copy", lambda self, *_: np.array(self) if self.size < NOISY.size else 1 / 0)
    lazy = reconstruct_tiled(se.TotalVariation(lam=9), np.load(tmp_path / "image.npy", mmap_mode="r"), tile=100)
    np.testing.assert_allclose(lazy.compute(), result(se.TotalVariation(lam=9), NOISY), atol=1)


@pytest.mark.parametrize(
    ("estimator", "data", "settings", "message"),
    [
        (se.L1overL2Gradient(), NOISY, {}, "norm of the whole image"),
        (se.TotalVariation(Radon((8, 8), [0, 60, 120])), NOISY, {}, "not Radon"),
        (se.ZeroFilled(), NOISY, {}, "no regularizer"),
        (se.TotalVariation(bounds=(0, TRUTH)), NOISY, {}, "a number or None"),
        (se.TotalVariation(), np.ones((5, 9, 9)), {}, "ndim=3"),
        (se.TotalVariation(), NOISY, {"tile": 16}, "overlap must be"),
        (se.TotalVariation(), NOISY, {"tile": 0}, "tile must be"),
    ],
)
def test_refusals(estimator, data, settings, message):
    with pytest.raises(ValueError, match=message):
        reconstruct_tiled(estimator, data, **settings)
