"""Stacks, Zarr output and searches on a real cluster of two worker processes."""

import os

import dask
import dask.array as da
import joblib
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from helpers import blocks, noisy, result
from sklearn.model_selection import GridSearchCV

import sparse_estimators as se
from sparse_estimators._estimators import _choosing
from sparse_estimators.distributed import reconstruct, reconstruct_tiled, to_zarr
from sparse_estimators.model_selection import AllSamples
from sparse_estimators.operators import Inpaint, MaskedFFT, Radon

pytestmark = pytest.mark.xdist_group("cluster")
SHAPE = (24, 20)
FRAMES = np.stack([noisy(blocks(SHAPE), 0.05 + 0.002 * k, k) for k in range(32)]).astype(np.float32)
MEMORY_LIMIT = 500e6
OVERSIZE = int(os.environ.get("SPARSE_ESTIMATORS_OVERSIZE", "2"))  # The long stack, in memory limits.


@pytest.fixture(scope="module")
def client():
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    # With no spilling to disk, a worker that holds too much is killed.
    strict = {f"distributed.worker.memory.{stage}": False for stage in ("target", "spill", "pause")}
    with (
        dask.config.set(strict),
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=MEMORY_LIMIT, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_weight_is_chosen_once_and_the_result_is_that_of_fit(client, tmp_path, monkeypatch):
    expected = result(se.MCPRestorer(), FRAMES)
    searches, choose = [], _choosing.search
    monkeypatch.setattr(_choosing, "search", lambda *given: searches.append(1) or choose(*given))
    estimator, stored = se.MCPRestorer(), zarr.create_array(tmp_path / "in", data=FRAMES, chunks=(5, 7, 20))
    lazy = reconstruct(estimator, stored)
    assert (lazy.shape, lazy.dtype) == (FRAMES.shape, np.float32)
    np.testing.assert_array_equal(lazy.compute(), expected)
    np.testing.assert_array_equal(lazy[:4].compute(scheduler="sync"), expected[:4])
    assert len(searches) == 3
    assert not hasattr(estimator, "lam_")


def test_the_operator_reaches_each_worker_once(client, tmp_path):
    class Announced(Inpaint):
        def __setstate__(self, state):
            vars(self).update(state)
            with open(tmp_path / "arrivals", "a") as log:
                print(os.getpid(), file=log)

    mask = np.random.default_rng(0).random(SHAPE) < 0.7
    lazy = reconstruct(se.TotalVariation(Announced(mask), lam=0.05), da.from_array(FRAMES, (1, *SHAPE)))
    written = to_zarr(lazy, tmp_path / "out")
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert max(arrivals.count(str(pid)) for pid in client.run(os.getpid).values()) == 1
    np.testing.assert_array_equal(written[:3], result(se.TotalVariation(Inpaint(mask), lam=0.05), FRAMES[:3]))


def test_a_stack_beyond_the_workers_memory_goes_through(client, tmp_path):
    side = 500
    n = int(OVERSIZE * MEMORY_LIMIT / (8 * side**2))
    stack = da.arange(n, chunks=4, dtype=float)[:, None, None] * da.ones((side, side), chunks=-1)
    assert stack.nbytes >= OVERSIZE * MEMORY_LIMIT
    before = client.run(os.getpid)
    written = to_zarr(reconstruct(se.ZeroFilled(), stack), tmp_path / "out")
    assert written.nchunks_initialized == written.nchunks
    np.testing.assert_array_equal(written[::50, -1, -1], np.arange(0, n, 50))
    assert client.run(os.getpid) == before


def test_a_grid_search_scores_as_it_does_locally(client):
    radon, truth = Radon(SHAPE, np.arange(0, 180, 15)), blocks(SHAPE)
    grid = {"lam": [0.05, 0.5], "analysis": ["gradient", "haar"]}
    search = GridSearchCV(se.MCPRestorer(radon), grid, cv=AllSamples(), refit=False, error_score="raise")
    data = [noisy(radon @ truth, 0.2)], [truth]
    local = search.fit(*data).cv_results_["mean_test_score"]
    tasks = client.cluster.scheduler.n_tasks
    with joblib.parallel_config(backend="dask"):
        remote = search.set_params(n_jobs=2).fit(*data).cv_results_["mean_test_score"]
    assert client.cluster.scheduler.n_tasks > tasks
    np.testing.assert_allclose(remote, local, rtol=1e-9)


def test_an_interrupted_write_resumes(client, tmp_path):
    def load(block, block_id=None):
        # Dask's order of blocks varies, so the failure waits for some to be written.
        if len(list(tmp_path.glob("out/c/*"))) >= 3 and (tmp_path / "broken").exists():
            raise OSError("the disk went away")
        return block

    source = da.from_array(FRAMES, (2, *SHAPE)).map_blocks(load, meta=FRAMES[:0])
    estimator, path = se.TotalVariation(lam=0.05), tmp_path / "out"
    (tmp_path / "broken").touch()
    with pytest.raises(OSError, match="went away"), dask.config.set(scheduler="sync"):
        to_zarr(reconstruct(estimator, source), path)
    partial = zarr.open_array(path)
    missing = np.isnan(partial[::2, 0, 0]).sum()
    assert 0 < missing < 15
    assert not partial.attrs["sparse_estimators_complete"]
    (tmp_path / "broken").unlink()
    finished = to_zarr(reconstruct(estimator, source), path)
    assert finished.attrs["sparse_estimators_complete"]
    np.testing.assert_array_equal(finished[:], result(estimator, FRAMES))
    with pytest.raises(FileExistsError, match="other data or settings"):
        to_zarr(reconstruct(se.TotalVariation(lam=0.06), source), path)


def test_tiles_run_on_the_cluster(client, tmp_path):
    estimator, image = se.TotalVariation(lam=0.05), noisy(blocks((70, 90)), 0.05)
    stored = zarr.create_array(tmp_path / "in", data=image, chunks=(16, 16))
    written = to_zarr(reconstruct_tiled(estimator, stored, tile=40), tmp_path / "out")
    np.testing.assert_allclose(written[:], result(estimator, image), atol=3e-3)


def test_a_killed_worker_loses_nothing(client, tmp_path):
    mark, own = tmp_path / "killed", os.getpid()

    def load(block, block_id=None):
        if block_id[0] == 7 and not mark.exists() and os.getpid() != own:
            mark.touch()
            os._exit(1)
        return block

    estimator = se.TotalVariation(lam=0.05)
    source = da.from_array(FRAMES, (2, *SHAPE)).map_blocks(load, meta=FRAMES[:0])
    images = reconstruct(estimator, source).compute()
    assert mark.exists()
    np.testing.assert_array_equal(images, result(estimator, FRAMES))
    client.wait_for_workers(2)


@pytest.mark.parametrize(
    ("estimator", "data"),
    [
        (se.TotalVariation(lam=9), (100 * np.stack([FRAMES[:5]] * 3, -1)).astype(np.int16)),
        (se.TotalVariation(lam=0.05, ndim=1), FRAMES[0]),
        (se.FBP(Radon((9, 9), np.arange(24) * 7.5, 20)), FRAMES[:3].reshape(3, -1)),
        (se.ZeroFilled(MaskedFFT(np.ones(SHAPE))), FRAMES[:3]),
    ],
    ids=["colour", "signals", "flat sinograms", "complex"],
)
def test_the_lazy_array_has_the_results_shape_and_type(estimator, data):
    lazy, expected = reconstruct(estimator, data), result(estimator, data)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), expected)


def test_a_fitted_estimator_keeps_its_weight():
    fitted = se.TotalVariation().fit(3 * FRAMES[0])
    np.testing.assert_array_equal(
        reconstruct(fitted, FRAMES[:3]).compute(scheduler="sync"), fitted.transform(FRAMES[:3])
    )


def test_bad_input_is_named(tmp_path):
    estimator, broken = se.TotalVariation(lam=0.05), FRAMES.copy()
    broken[5, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"Observation 5: .* NaN"):
        reconstruct(estimator, broken).compute(scheduler="sync")
    with pytest.raises(ValueError, match="reconstruct_tiled"):
        reconstruct(estimator, FRAMES[0])
    with pytest.raises(ValueError, match="the operator gives"):
        reconstruct(se.FBP(Radon(SHAPE, [0, 60, 120])), FRAMES)
    with pytest.raises(TypeError, match="open_array"):
        reconstruct(estimator, "frames.zarr")
    source = zarr.create_array(tmp_path / "in", data=FRAMES)
    with pytest.raises(FileExistsError, match="did not write it"):
        to_zarr(reconstruct(estimator, source), tmp_path / "in")
    np.testing.assert_array_equal(source[:], FRAMES)
