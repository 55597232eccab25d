"""What stacks and tiles share: lazy input, and the estimator that the workers get."""

import warnings
from typing import Any

import dask.array as da
import numpy as np
from sklearn.base import clone

from .._arrays import Array, Shape
from .._estimators._base import Reconstructor
from ..io import Picture


def check_input(estimator: Any, data: Any) -> None:
    """Refuse what is not an estimator of ours with valid parameters, or not an array of a known shape."""
    if not isinstance(estimator, Reconstructor):
        raise TypeError(f"estimator must be an estimator of sparse_estimators, got {estimator!r}.")
    estimator._validate_params()
    if isinstance(data, Picture):
        raise TypeError("The data are a Picture: pass picture.values, and picture.sample_spacing(ndim) as spacing.")
    if not (hasattr(data, "shape") and hasattr(data, "dtype")):
        raise TypeError(
            f"The data must be a Dask, Zarr or NumPy array, got a {type(data).__name__}. "
            "Open a store with zarr.open_array, and join a list with dask.array.stack."
        )
    if np.isnan(data.shape).any():
        raise ValueError("The Dask array's shape is not known: call its compute_chunk_sizes().")
    if data.dtype.kind not in "biufc":
        raise ValueError(f"The data must hold numbers, got the type {data.dtype}.")


class _Uncopied:
    """An array without its `copy` method, which Dask would call: that reads the whole of a memory map."""

    def __init__(self, array: Any):
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, len(array.shape)

    def __getitem__(self, index: Any) -> Array:
        return self._array[index]


def as_dask(data: Any, chunks: Shape) -> da.Array:
    """`data` in these chunks. Nothing is read."""
    if isinstance(data, da.Array):
        return data.rechunk(chunks)
    source = _Uncopied(data) if isinstance(data, np.memmap) else data
    return da.from_array(source, chunks, name=False, meta=np.empty((0,) * len(chunks), data.dtype))


def needs_choosing(estimator: Any) -> bool:
    """Whether the weight or the noise is to be measured, and is not known from an earlier fit."""
    is_open = getattr(estimator, "lam", None) == "auto" or isinstance(getattr(estimator, "noise", None), str)
    return is_open and not hasattr(estimator, "lam_")


def adjusted(estimator: Any, **params: Any) -> Any:
    """An unfitted copy, with those of `params` that it has."""
    known = estimator.get_params(deep=False)
    return clone(estimator).set_params(**{name: value for name, value in params.items() if name in known})


def for_workers(estimator: Any, **params: Any) -> Any:
    """A quiet copy with one thread, and with the fitted weight and noise in place of "auto"."""
    lam = getattr(estimator, "lam", None)
    lam = getattr(estimator, "lam_", lam) if lam == "auto" else lam
    if hasattr(estimator, "noise_") and estimator._models_noise:
        params |= {"noise": estimator.noise_, "noise_level": None}
    if hasattr(estimator, "spacing_"):
        params |= {"spacing": estimator.spacing_}
    return adjusted(estimator, lam=lam, n_jobs=estimator.n_jobs or 1, verbose=False, warm_start=False, **params)


def rehearse(estimator: Any, data: Array, **fit: Any) -> Array:
    """The image after one iteration, which shows its shape and type, and any error in the settings."""
    with warnings.catch_warnings(action="ignore"):
        return adjusted(estimator, max_iter=1, callback=None).fit([data], **fit).reconstruct()[0]
