"""Writing a lazy array to Zarr, so that an interrupted write can resume."""

import hashlib
import os
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import zarr
from dask.base import tokenize
from dask.core import flatten, toposort
from dask.optimization import cull
from dask.utils import key_split

from .._arrays import Array, Shape

_MARK = "sparse_estimators_complete"
_INPUTS = "sparse_estimators_inputs"
_SOLVE = "solve"  # How the tasks of `reconstruct` and `reconstruct_tiled` that run an estimator are named.
_COMPARED_AT_ONCE = 16  # Chunks. More keeps more workers busy, and fewer finds a difference sooner.


def _write(block: Array, target: Any, place: Shape) -> None:
    target.blocks[place] = block


def _digest(block: Any) -> Array:
    values = np.ascontiguousarray(block)
    return np.array([hashlib.sha256(f"{values.dtype}{values.shape}".encode() + values.tobytes()).hexdigest()])


def _fingerprint(array: da.Array) -> str | None:
    """A hash of all that enters the solves or is combined with their results. It reads the data, and solves nothing.

    Dask's own names do not serve: they stay the same when a file changes.
    """
    graph, needs = cull(dict(array.__dask_graph__()), list(flatten(array.__dask_keys__())))
    solved: set[Any] = set()
    for key in toposort(graph, needs):
        if key_split(key).startswith(_SOLVE) or not solved.isdisjoint(needs[key]):
            solved.add(key)
    inputs = {need for key in solved for need in needs[key]} - solved
    blocks = [key for key in inputs if isinstance(key, tuple) and all(isinstance(i, int) for i in key[1:])]
    if not blocks:
        return None
    name = f"digest-{array.name}"
    tasks = {(name, i): (_digest, key) for i, key in enumerate(blocks)}
    try:
        digests = da.Array(graph | tasks, name, ((1,) * len(blocks),), meta=np.empty(0, "U64")).compute()
    except OSError:  # The write will meet this too, and keeps the chunks that it has finished by then.
        return None
    parts = [f"{key[1:]}{digest}" for key, digest in zip(blocks, digests, strict=True)]
    parts += [tokenize(dask.get(graph, key)) for key in inputs.difference(blocks)]  # The estimator is among these.
    parts += {key_split(key) for key in solved}
    return hashlib.sha256("".join(sorted(parts)).encode()).hexdigest()


def _is_whole(target: Any, place: Shape) -> bool:
    """Zarr renames a chunk's file into place, but a crash can still leave it without its content."""
    try:
        target.blocks[place]
    except (ValueError, RuntimeError):
        return False
    return True


def _differs(fresh: Array, target: Any, place: Shape) -> bool:
    stored, fresh = (np.nan_to_num(block).astype(complex) for block in (target.blocks[place], fresh))
    return bool(np.abs(stored - fresh).mean() > 1e-4 * stored.std() + 1e-6 * np.abs(stored).mean())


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

    A chunk that is not yet written reads as NaN. The results of other data or settings are never mixed in or returned:
    the store keeps a hash of its inputs, for which they are read once more. If the hash differs, every finished chunk
    is computed again and compared; otherwise only the one with the most detail is.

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
    files = {place: folder / target.metadata.encode_chunk_key(place) for place in np.ndindex(array.numblocks)}
    done = {place: file.stat().st_size for place, file in files.items() if file.exists() and _is_whole(target, place)}
    blocks, shared, inputs = array.to_delayed(), dask.delayed(target, traverse=False), _fingerprint(array)
    doubted = sorted(done, key=done.__getitem__, reverse=True)
    doubted = doubted[:1] if inputs is not None and inputs == target.attrs.get(_INPUTS) else doubted
    for start in range(0, len(doubted), _COMPARED_AT_ONCE):
        places = doubted[start : start + _COMPARED_AT_ONCE]
        verdicts = dask.compute(*[dask.delayed(_differs)(blocks[place], shared, place) for place in places])
        if any(verdicts):
            raise FileExistsError(
                f"{path} holds the result of other data or settings: its chunk {places[verdicts.index(True)]} is not "
                "what is computed now. Remove it or choose another path."
            )
    missing = [place for place in files if place not in done]
    target.attrs.update({_INPUTS: inputs, _MARK: not missing})
    for place in missing:
        files[place].unlink(missing_ok=True)
    dask.compute(*[dask.delayed(_write)(blocks[place], shared, place) for place in missing])
    target.attrs[_MARK] = True
    return target
