"""How much memory a fit needs, from shapes alone."""

import math
import os
from typing import Any

import numpy as np

from .._arrays import Shape, working_dtype
from .._free_memory import SETTING, free_memory
from ..io import Picture
from ..operators._fourier._non_uniform_fft import NonUniformFFT
from ..operators._framelet import FRAMES, Framelet
from ..operators._gradient import Gradient
from ._batch import _is_list

_SMALL = 50_000  # Bytes of image and data. No model makes that large, so it is not worth an estimate.


def hollow(array: Any) -> Any:
    """An array of that shape in the working precision, which takes no memory. `array` is not read."""
    values = np.broadcast_to(np.ones((), working_dtype(array.dtype)), array.shape)
    return Picture(values, axes=array.axes) if isinstance(array, Picture) else values


def _working_arrays(estimator: Any, dims: Shape, ndim: int) -> tuple[float, float]:
    """How many arrays of the image's size and of the data's are alive at the peak of one solve, as measured."""
    if not hasattr(estimator, "lam"):
        return 4, 4
    analysis, levels = getattr(estimator, "analysis", "gradient"), getattr(estimator, "levels", 1)
    if isinstance(analysis, Gradient | Framelet):
        analysis, levels = getattr(analysis, "kind", "gradient"), getattr(analysis, "levels", 1)
    if not isinstance(analysis, str):
        images = 9 + 6 * math.prod(np.shape(analysis)[:1]) / math.prod(dims)
    elif analysis in FRAMES:
        images = 7 + 1.25 * Framelet((8,) * ndim, analysis, levels).dimsd[0]
    else:
        images = 5 + 1.25 * ndim + getattr(estimator, "_extra_arrays", 0)
    data = 3.0
    if estimator.operator is not None:
        images, data = images + 4, data + 4
    if estimator.lam == "auto":
        images, data = images + 1, data + 2
    return images, data


def estimate(estimator: Any, X: Any) -> float:
    """The bytes that fitting the array or arrays `X` and fetching the result take at their peak, besides `X`."""
    given = X if _is_list(X) else [X]
    observations = estimator._split([hollow(x) for x in X] if given is X else hollow(X))
    repeats = len(observations.items) if observations.form == "stack" else 1
    observations.items = observations.items[::repeats]
    samples = estimator._samples(observations)
    converted = any(x.dtype != working_dtype(x.dtype) or not isinstance(x, np.ndarray) for x in given)
    sample = max(samples, key=lambda sample: sample.data.nbytes)
    operator, data = sample.operator, sample.data
    itemsize = data.real.itemsize * (2 if "c" in (operator.dtype.kind, data.dtype.kind) else 1)
    n_images, n_data = _working_arrays(estimator, operator.dims, len(operator.dims) - (sample.channel_axis is not None))
    if isinstance(operator, NonUniformFFT):  # Its convolution is on a doubled grid, and keeps copies of the maps.
        n_images += 2 * (2 ** operator.trajectory.shape[-1] + (0 if operator.maps is None else operator.dimsd[0]))
    peak = n_images * operator.shape[1] + n_data * operator.shape[0]
    if hasattr(estimator, "lam") and (scene := operator.scene()):
        peak = (n_images + n_data) * scene.operator.shape[1]
    kept = [(1 + converted) * s.operator.shape[0] + 2 * s.operator.shape[1] for s in samples]
    return (peak + repeats * sum(kept) - max(kept)) * itemsize


def check_memory(estimator: Any, X: Any) -> None:
    """Refuse a problem that cannot fit, before anything of its size is read, converted or copied."""
    arrays = X if _is_list(X) else [X]
    if not all(isinstance(getattr(x, "dtype", None), np.dtype) and hasattr(x, "__array__") for x in arrays):
        return
    pixels = max(getattr(estimator.operator, "shape", None) or (0,))
    if not 8 * (sum(math.prod(x.shape) for x in arrays) + pixels * len(arrays)) > _SMALL:
        return
    needed = estimate(estimator, X)
    if (needed > 50e6 or SETTING in os.environ) and needed > (room := free_memory()):
        raise MemoryError(
            f"{type(estimator).__name__} needs about {needed / 1e9:.3g} GB for these data, but {room / 1e9:.3g} GB are "
            "available. sparse_estimators.distributed has reconstruct_tiled for one large image, and reconstruct for "
            f"a long stack; float32 takes half of what float64 does. To try anyway, set {SETTING}=inf."
        )
