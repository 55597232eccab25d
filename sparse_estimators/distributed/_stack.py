"""Many observations, a few at a time."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from .._arrays import Array
from .._estimators._memory import hollow
from .._estimators._regularized import searched
from ._common import adjusted, as_dask, check_input, for_workers, needs_choosing, rehearse

_BLOCK_BYTES = 8e6
_MIN_BLOCKS = 16


def _solve_block(block: Array, estimator: Any, block_info: Any = None) -> Array:
    images = []
    for index, data in enumerate(block, block_info[0]["array-location"][0][0]):
        try:
            images.append(adjusted(estimator).fit([data]).reconstruct()[0])
        except ValueError as error:
            raise ValueError(f"Observation {index}: {error}") from error
    return np.stack(images)


def reconstruct(estimator: Any, data: Any) -> da.Array:
    """The images of a stack of observations, as a lazy array.

    Parameters
    ----------
    estimator : estimator
        It is not changed. With ``lam="auto"``, a fitted one keeps its ``lam_`` and ``noise_``; for an unfitted one they
        are chosen during this call, on the three observations that ``fit`` would choose them on.
    data : Dask, Zarr or NumPy array
        Observations along the first axis, in any chunks.

    Returns
    -------
    dask.array.Array
        Images along the first axis. Compute it, or pass it to `to_zarr`.

    Examples
    --------
    >>> from sparse_estimators import TotalVariation
    >>> frames = da.ones((1000, 16, 16), chunks=(10, 16, 16))
    >>> reconstruct(TotalVariation(lam=0.1), frames)[500].compute().shape
    (16, 16)
    """
    check_input(estimator, data)
    observations = estimator._split(hollow(data))
    if observations.form != "stack":
        raise ValueError(
            f"An array of shape {data.shape} is one observation, not a stack along the first axis. "
            "For one large image, use reconstruct_tiled."
        )
    n, shape = data.shape[0], data.shape[1:]
    if needs_choosing(estimator):
        sample = [np.asarray(data[index]) for index in searched(n)]
        estimator = adjusted(estimator, callback=None).fit(sample)
    estimator = for_workers(estimator)
    image = rehearse(estimator, observations.items[0])
    size = int(max(1, min(_BLOCK_BYTES // max(image.nbytes, observations.items[0].nbytes), n // _MIN_BLOCKS)))
    if isinstance(data, da.Array):
        size = min(size, int(data.chunksize[0]))
    blocks = as_dask(data, (size, *shape))
    return da.map_blocks(
        _solve_block,
        blocks,
        dask.delayed(estimator, traverse=False),  # One key, which a worker fetches once and the scheduler keeps.
        drop_axis=range(1, blocks.ndim),
        new_axis=range(1, 1 + image.ndim),
        chunks=(blocks.chunks[0], *image.shape),
        meta=np.empty((0,) * (1 + image.ndim), image.dtype),
    )
