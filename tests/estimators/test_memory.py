import tracemalloc
import warnings

import numpy as np
import pytest
from helpers import bell, blocks, noisy

import sparse_estimators as se
from sparse_estimators import _free_memory
from sparse_estimators._estimators import _memory
from sparse_estimators.datasets import radial_mask
from sparse_estimators.operators import Blur, MultiCoilFFT, NonUniformFFT, Radon

SHAPE = (128, 128)
IMAGE = noisy(blocks(SHAPE), 0.05).astype(np.float32)
POINTS = np.random.default_rng(0).uniform(-0.5, 0.5, (4000, 3))
EXPORTED = [getattr(se, name) for name in se.__all__ if hasattr(getattr(se, name), "lam")]


def peak_of(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("estimator", "image"),
    [
        *[(model(), np.tile(IMAGE, (2, 2))) for model in EXPORTED],
        (se.MCPRestorer(analysis="dct"), IMAGE),
        (se.L0Framelet(levels=3), IMAGE.astype(np.float64)),
        (se.TotalVariation(Blur(SHAPE, bell(2))), IMAGE),
        (se.TotalVariation(Radon(SHAPE, np.arange(0, 180, 6))), IMAGE),
        (se.TotalVariation(MultiCoilFFT(radial_mask(SHAPE, 30), np.ones((4, *SHAPE), np.complex64))), IMAGE),
        (se.TotalVariation(NonUniformFFT((32, 32, 32), POINTS)), np.resize(IMAGE, (32, 32, 32))),
        (se.TotalVariation(ndim=3), np.stack([IMAGE] * 5)),
        (se.TotalVariation(), (100 * np.stack([IMAGE] * 20)).astype(np.int16)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_estimate_is_near_the_measured_peak(estimator, image):
    data = image if estimator.operator is None else estimator.operator @ image
    estimator.set_params(lam=0.05, max_iter=12)
    with warnings.catch_warnings(action="ignore"):
        estimator.fit(data)  # Compiles.
        measured = peak_of(lambda: estimator.fit(data).reconstruct())
    assert 0.5 < _memory.estimate(estimator, data) / measured < 2


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
@pytest.mark.parametrize("method", ["fit", "transform", "path"])
def test_a_huge_problem_is_refused_before_it_is_converted_or_copied(dtype, method):
    estimator = se.TotalVariation(lam=0.1).fit(IMAGE)
    before, huge = estimator.reconstruct(), np.broadcast_to(dtype(1), (10**6, 10**6))

    def attempt():
        with pytest.raises(MemoryError, match=r"needs about .* GB.*reconstruct_tiled"):
            getattr(estimator, method)(huge, *[[1.0]] * (method == "path"))

    assert peak_of(attempt) < 5e6
    np.testing.assert_array_equal(estimator.reconstruct(), before)


def test_small_data_for_a_huge_image_are_refused():
    with pytest.raises(MemoryError, match="needs about"):
        se.TotalVariation(Radon((10**6, 10**6), [0, 60, 120], 8)).fit(np.ones((3, 8)))


def test_a_small_fit_does_not_ask_the_system(monkeypatch):
    monkeypatch.delenv(_memory.SETTING, raising=False)
    monkeypatch.setattr(_memory, "free_memory", lambda: pytest.fail("asked"))
    se.TotalVariation(lam=0.1).fit(IMAGE)


def test_the_limit_can_be_set(monkeypatch):
    monkeypatch.setenv(_memory.SETTING, "0.0001")
    with pytest.raises(MemoryError, match=r"0\.0001 GB are available"):
        se.TotalVariation(lam=0.1).fit([IMAGE, IMAGE])
    monkeypatch.setenv(_memory.SETTING, "8 GB")
    with pytest.raises(ValueError, match="number of gigabytes"):
        se.TotalVariation(lam=0.1).fit(IMAGE)


@pytest.mark.parametrize(("controller", "unlimited"), [("", "max"), ("memory", 2**63)])
def test_a_parent_control_group_limits_what_is_available(tmp_path, monkeypatch, controller, unlimited):
    limit, used, cache, shared = _free_memory._CGROUP_FILES[controller]
    for group, value in [("jobs", 9000), ("jobs/one", unlimited)]:
        folder = tmp_path / controller / group
        folder.mkdir(parents=True)
        (folder / limit).write_text(f"{value}\n")
        (folder / used).write_text("5000\n")
        (folder / "memory.stat").write_text(f"anon 4000\n{cache} 1500\n{shared} 500\n")
    (tmp_path / "own").write_text(f"3:cpu:/\n0:{controller}:/jobs/one\n")
    monkeypatch.delenv(_memory.SETTING, raising=False)
    monkeypatch.setattr(_free_memory, "_PROC", tmp_path / "own")
    monkeypatch.setattr(_free_memory, "_CGROUPS", tmp_path)
    assert _free_memory.free_memory() == 5000
