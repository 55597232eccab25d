"""Measures of how near an image is to the truth, and scorers made of them.

Each measure takes the truth first. `psnr_scorer`, `ssim_scorer`, `relative_error_scorer` and `rmse_scorer`
are for scikit-learn's ``scoring=``. They give the mean over the samples, and greater is better, so the two
errors come with a minus sign.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from ._arrays import Array, as_float, check_positive, find_channel_axis

__all__ = [
    "psnr",
    "psnr_scorer",
    "relative_error",
    "relative_error_scorer",
    "rmse",
    "rmse_scorer",
    "ssim",
    "ssim_scorer",
]

_SSIM_WINDOW = 7


def _as_pair(truth: npt.ArrayLike, image: npt.ArrayLike) -> tuple[Array, Array]:
    """Both arrays in double precision, which holds large integers that single precision would round."""
    first, second = np.asarray(truth), np.asarray(image)
    if first.shape != second.shape:
        raise ValueError(f"The truth has the shape {first.shape}, but the image has {second.shape}.")
    if first.size == 0:
        raise ValueError(f"The images are empty: their shape is {first.shape}.")
    dtype = np.result_type(as_float(first, "The truth"), as_float(second, "The image"), np.float64)
    return first.astype(dtype, copy=False), second.astype(dtype, copy=False)


def _peak(truth: npt.ArrayLike, data_range: float | None) -> float:
    if data_range is not None:
        return check_positive(data_range, "data_range")
    values = np.asarray(truth)
    if np.iscomplexobj(values):
        return float(np.abs(values).max()) or 1.0
    low, high = float(values.min()), float(values.max())
    return high - low or abs(high) or 1.0


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def rmse(truth: npt.ArrayLike, image: npt.ArrayLike) -> float:
    """The root of the mean squared error, in the images' own units.

    Parameters
    ----------
    truth, image : array_like
        Real or complex, of one shape.

    Returns
    -------
    float

    Examples
    --------
    >>> rmse([0, 0], [3, -3])
    3.0
    """
    truth, image = _as_pair(truth, image)
    return _root_mean_square(image - truth)


def relative_error(truth: npt.ArrayLike, image: npt.ArrayLike) -> float:
    """``||image - truth|| / ||truth||``.

    Parameters
    ----------
    truth, image : array_like
        Real or complex, of one shape.

    Returns
    -------
    float
        Against a truth of all zeros, this is 0 for the same image and infinite for any other.

    Examples
    --------
    >>> relative_error([2, 2], [3, 1])
    0.5
    """
    truth, image = _as_pair(truth, image)
    error, size = _root_mean_square(image - truth), _root_mean_square(truth)
    if size == 0:
        return error and error * np.inf
    return error / size


def psnr(truth: npt.ArrayLike, image: npt.ArrayLike, *, data_range: float | None = None) -> float:
    """The peak signal-to-noise ratio in decibels, ``20 log10(data_range / rmse)``.

    Parameters
    ----------
    truth, image : array_like
        Real or complex, of one shape.
    data_range : float, optional
        The peak. By default it is the truth's maximum minus its minimum, whatever its type. For a complex or
        constant truth it is the largest magnitude, or 1 if that is zero.

    Returns
    -------
    float
        Infinite for identical images.

    Examples
    --------
    >>> psnr([0, 100], [1, 99])
    40.0
    """
    error, peak = rmse(truth, image), _peak(truth, data_range)
    return np.inf if error == 0 else float(20 * (np.log10(peak) - np.log10(error)))


def ssim(
    truth: npt.ArrayLike,
    image: npt.ArrayLike,
    *,
    data_range: float | None = None,
    channel_axis: int | str | None = "auto",
    **options: Any,
) -> float:
    """The mean structural similarity, by scikit-image.

    Parameters
    ----------
    truth, image : array_like
        Signals, images or volumes of one shape. If either is complex, their magnitudes are compared.
    data_range : float, optional
        As in `psnr`.
    channel_axis : int, None or "auto", default="auto"
        The colour axis. "auto" takes a last axis of length 3 or 4 after two or three others.
    **options
        Passed to `skimage.metrics.structural_similarity`. Its window of 7 shrinks to fit a small image, and
        axes shorter than 3 are averaged over like colours.

    Returns
    -------
    float
        1 for identical images.

    Examples
    --------
    >>> ssim(np.eye(5), np.eye(5))
    1.0
    """
    from skimage.metrics import structural_similarity

    pair = _as_pair(truth, image)
    peak, shape = _peak(truth, data_range), pair[0].shape
    colour = find_channel_axis(shape, channel_axis)
    spatial = [axis for axis, n in enumerate(shape) if axis != colour and n >= 3]
    sizes = [shape[axis] for axis in spatial] or [1]
    if not options.get("gaussian_weights"):
        options.setdefault("win_size", min(_SSIM_WINDOW, min(sizes) - 1 + min(sizes) % 2))
    if not spatial:
        options["use_sample_covariance"] = False
    first, second = (
        np.moveaxis(np.abs(a) if np.iscomplexobj(a) else a, spatial, range(len(spatial))).reshape(*sizes, -1)
        for a in pair
    )
    return float(structural_similarity(first / peak, second / peak, data_range=1, channel_axis=-1, **options))


@dataclass(frozen=True, repr=False)
class _Scorer:
    """A measure as a callable ``(estimator, X, y)`` for which greater is better."""

    measure: Callable[[Array, Array], float]
    sign: int

    def __call__(self, estimator: Any, X: Any, y: Any = None, *, weights: Any = None) -> float:
        if y is None:
            raise ValueError(f"{self!r} needs the true images as y.")
        while isinstance(estimator, Pipeline):
            if len(estimator) > 1:
                X = estimator[:-1].transform(X)
            estimator = estimator[-1]
        if hasattr(estimator, "best_estimator_"):
            return self(estimator.best_estimator_, X, y, weights=weights)
        if not hasattr(estimator, "_scored_pairs"):
            raise TypeError(f"{self!r} scores the estimators of this package, got {type(estimator).__name__}.")
        pairs = estimator._scored_pairs(X, y, weights)
        return self.sign * float(np.mean([self.measure(*pair) for pair in pairs]))

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask scikit-learn for the weights of the observations that are scored."""
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="weights", alias=True)
        return request

    def __repr__(self) -> str:
        return f"{self.measure.__name__}_scorer"


psnr_scorer = _Scorer(psnr, 1)
ssim_scorer = _Scorer(ssim, 1)
relative_error_scorer = _Scorer(relative_error, -1)
rmse_scorer = _Scorer(rmse, -1)
