"""Writing a lazy array to Zarr, so that an interrupted write can resume."""

import os
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import zarr

from .._arrays import Array, Shape

_MARK = "sparse_estimators_complete"


def _write(block: Array, target: Any, place: Shape) -> None:
    target.blocks[place] = block


def _open(array: da.Array, path: Path) -> Any:
    """The Zarr array at `path`: new, or left there by an earlier call for an array of this layout."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        fill = np.nan if array.dtype.kind in "fc" else 0
        layout = {"shape": array.shape, "chunks": array.chunksize, "dtype": array.dtype, "fill_value": fill}
        return zarr.create_array(path, **layout, attributes={_MARK: False}, zarr_format=3)
    target = zarr.open(path, mode="r+") if (path / "zarr.json").is_file() else None
    if not isinstance(target, zarr.Array) or _MARK not in target.attrs:
        raise FileExistsError(f"{path} exists, and to_zarr did not write it. Remove it or choose another path.")
    if (target.shape, target.chunks, target.dtype) != (array.shape, array.chunksize, array.dtype):
        raise FileExistsError(
            f"{path} holds {target.dtype} of shape {target.shape} in chunks of {target.chunks}, but this result is "
            f"{array.dtype} of shape {array.shape} in chunks of {array.chunksize}. Remove it or choose another path."
        )
    return target


def to_zarr(array: da.Array, path: str | os.PathLike[str]) -> zarr.Array:
    """Compute `array` into a Zarr array. After an interruption, the same call computes only what is missing.

    A chunk that is not yet written reads as NaN. Before resuming, the finished chunk with the most detail is
    computed again and compared, so that the results of other data or settings are not mixed in.

    Parameters
    ----------
    array : dask.array.Array
        From `reconstruct` or `reconstruct_tiled`, or computed from one.
    path : path
        A folder that every worker can reach. Anything else that is there is refused, never overwritten.

    Returns
    -------
    zarr.Array
        Its attribute ``sparse_estimators_complete`` is true once every chunk is written.
    """
    if not isinstance(array, da.Array):
        raise TypeError(f"array must be a Dask array, got a {type(array).__name__}.")
    if "://" in str(path):
        raise ValueError(f"path must be a folder in the file system, got {path!r}. Dask's own to_zarr takes a URL.")
    array, folder = array.rechunk(array.chunksize), Path(path).resolve()
    with zarr.config.set({"array.write_empty_chunks": True}):
        target = _open(array, folder)
    # Zarr renames a chunk's file into place, so one that exists is whole.
    files = {place: folder / target.metadata.encode_chunk_key(place) for place in np.ndindex(array.numblocks)}
    done = {place: file.stat().st_size for place, file in files.items() if file.exists()}
    if done:
        place = max(done, key=done.__getitem__)
        stored, fresh = (
            np.nan_to_num(b).astype(complex) for b in (target.blocks[place], array.blocks[place].compute())
        )
        if np.abs(stored - fresh).mean() > 1e-4 * stored.std() + 1e-6 * np.abs(stored).mean():
            raise FileExistsError(
                f"{path} holds the result of other data or settings: its chunk {place} is not what is computed now. "
                "Remove it or choose another path."
            )
    if missing := [place for place in files if place not in done]:
        target.attrs[_MARK] = False
        blocks, shared = array.to_delayed(), dask.delayed(target, traverse=False)
        dask.compute(*[dask.delayed(_write)(blocks[place], shared, place) for place in missing])
    target.attrs[_MARK] = True
    return target
