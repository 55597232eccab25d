"""A store holds the result of its own input, whatever happened to it or to the input in between."""

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

from sparse_estimators import TotalVariation
from sparse_estimators.distributed import reconstruct, reconstruct_tiled, to_zarr

FRAMES = np.random.default_rng(0).random((5, 12, 16))


@pytest.fixture
def solves(monkeypatch):
    seen, fit = [], TotalVariation._fit
    monkeypatch.setattr(TotalVariation, "_fit", lambda self, samples: seen.append(1) or fit(self, samples))
    with dask.config.set(scheduler="sync"):
        yield seen


@pytest.mark.parametrize("changed", [0, 3])
@pytest.mark.parametrize("hashed", [True, False])
def test_a_change_in_one_frame_of_the_source_is_found(tmp_path, solves, changed, hashed):
    source = zarr.create_array(tmp_path / "in", data=FRAMES, chunks=(1, 12, 16))
    stored = to_zarr(reconstruct(TotalVariation(lam=0.1), da.from_zarr(source)), tmp_path / "out")
    if not hashed:
        del stored.attrs["sparse_estimators_inputs"]
    source[changed] = FRAMES[changed] + 1
    with pytest.raises(FileExistsError, match=rf"chunk \({changed}, 0, 0\)"):
        to_zarr(reconstruct(TotalVariation(lam=0.1), da.from_zarr(source)), tmp_path / "out")


@pytest.mark.parametrize("content", [b"", bytes(100)])
def test_only_lost_chunks_and_one_more_are_solved_again(tmp_path, solves, content):
    expected = to_zarr(reconstruct(TotalVariation(lam=0.1), FRAMES), tmp_path)[:]
    (tmp_path / "c/3/0/0").write_bytes(content)
    lazy = reconstruct(TotalVariation(lam=0.1), FRAMES.copy())
    solves.clear()
    np.testing.assert_array_equal(to_zarr(lazy, tmp_path)[:], expected)
    assert len(solves) == 2


def test_tiles_are_not_all_solved_again(tmp_path, solves):
    image = np.tile(FRAMES[0], (1, 8))
    for _ in range(2):
        lazy = reconstruct_tiled(TotalVariation(lam=0.1), image, tile=16, overlap=4)
        solves.clear()
        to_zarr(lazy, tmp_path)
    assert 0 < len(solves) <= 3
