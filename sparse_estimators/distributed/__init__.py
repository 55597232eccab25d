"""Data that are too large for memory, on Dask: long stacks, one image in tiles, and output that can resume."""

from importlib.util import find_spec

if not (find_spec("dask") and find_spec("zarr")):
    raise ImportError("sparse_estimators.distributed needs Dask and Zarr: pip install 'sparse_estimators[dask]'.")

from ._stack import reconstruct
from ._tiles import reconstruct_tiled
from ._zarr import to_zarr

__all__ = ["reconstruct", "reconstruct_tiled", "to_zarr"]
