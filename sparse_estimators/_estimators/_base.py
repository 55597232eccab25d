"""What every estimator shares: samples in, images out."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, Shape, check_choice
from .._sklearn import StrOptions
from .._threads import use_threads
from ..io import Picture
from ..metrics import psnr
from ..operators._base import ImageOperator
from ..operators._blur import Blur
from ..operators._foreign import as_image_operator
from ..operators._inpaint import Identity, Inpaint
from ..persistence import _Versioned
from ._batch import Batch, image_channel_axis, lone_channel, one_for_each, split_picture, split_samples, unequal_spacing
from ._memory import check_memory
from ._progress import shown

COMMON_PARAMETERS = """operator : linear operator or matrix, optional
        How the image was measured: a PyLops or SciPy operator, or a sparse or dense matrix. None is denoising.
    image_shape : tuple of int, optional
        The image's shape, for an operator that does not carry it in ``dims``.
    ndim : {1, 2, 3}, optional
        The number of spatial axes of one sample. Without an operator, a 3-D array is otherwise a stack of images.
    channel_axis : int, None or "auto"
        The colour axis of one image. "auto" takes a last axis of length 3 or 4 after two or three spatial axes.
    n_jobs : int, optional
        Threads. None is every core, or one inside a parallel worker. Results do not depend on it."""


@dataclass
class Observation:
    """One observation, with what is needed to solve for it."""

    operator: ImageOperator
    channel_axis: int | None
    data: Array
    weights: Array | None = None
    x0: Array | None = None
    unit: float | None = None  # The image's range, where this is a tile of a larger image.


@dataclass(eq=False, repr=False)
class Reconstructor(_Versioned, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A subclass writes `_fit`, which gives the images and the fitted attributes, and `_reconstruct`."""

    operator: Any = None
    _: KW_ONLY
    image_shape: Shape | None = None
    ndim: int | None = None
    channel_axis: int | str | None = "auto"
    n_jobs: int | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "ndim": [Integral, None],
        "channel_axis": [Integral, StrOptions({"auto"}), None],
        "n_jobs": [Integral, None],
    }
    # With metadata routing on, weights follow their observations through searches and pipelines unasked.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"weights": True, "x0": True}
    __metadata_request__transform: ClassVar[dict[str, bool]] = {"weights": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"weights": True}

    def _fit(self, samples: list[Observation]) -> tuple[list[Array], dict[str, Any]]:
        raise NotImplementedError

    def _reconstruct(self, samples: list[Observation]) -> list[Array]:
        raise NotImplementedError

    @contextmanager
    def _working(self) -> Iterator[None]:
        """The threads and the progress bar of one call."""
        with use_threads(self.n_jobs), shown(getattr(self, "verbose", False), type(self).__name__):
            yield

    def _split(self, X: Any) -> Batch:
        if self.ndim not in (None, 1, 2, 3):
            raise ValueError(f"ndim must be 1, 2, 3 or None, got {self.ndim!r}.")
        dimsd = self.image_shape and tuple(np.atleast_1d(self.image_shape).tolist())
        if self.operator is not None:
            dimsd = as_image_operator(self.operator, self.image_shape).dimsd
        by_letters = isinstance(X, Picture) and self.channel_axis == "auto" and self._keeps_pixels()
        return (by_letters and split_picture(X, dimsd, self.ndim)) or split_samples(
            X, dimsd, self.ndim, self.channel_axis
        )

    def _keeps_pixels(self) -> bool:
        """Whether an observation has the image's own pixels, so that a picture's layout is the image's too."""
        return self.operator is None or isinstance(self.operator, Blur | Inpaint)

    def _spacing_of(self, X: Any, sample: Observation) -> tuple[float, ...] | None:
        """The spacing that pictures bring to a model that takes one and was given none."""
        if getattr(self, "spacing", False) is not None or not self._keeps_pixels():
            return None
        spacing = unequal_spacing(X, sample.data.ndim - (sample.channel_axis is not None))
        analysis = getattr(self, "analysis", "gradient")
        if spacing and not (isinstance(analysis, str) and analysis == "gradient"):
            warnings.warn(
                f"{type(self).__name__} has no use for the spacing {spacing}, and takes pixels as square.", stacklevel=3
            )
            return None
        return spacing

    def _with_spacing(self, spacing: tuple[float, ...] | None) -> Self:
        """What solves: this estimator, or a twin that has a picture's `spacing`, such as the fitted ``spacing_``."""
        if spacing is None:
            return self
        twin = object.__new__(type(self))
        twin.__dict__ = vars(self) | {"spacing": spacing}
        return twin

    def _samples(self, observations: Batch, weights: Any = None, x0: Any = None) -> list[Observation]:
        given = None if self.operator is None else as_image_operator(self.operator, self.image_shape)
        samples, channel_axis = [], {None: self.channel_axis, True: -1, False: None}[observations.colour]
        for data in observations.items:
            operator = Identity(data.shape) if given is None else given
            declared = lone_channel(data.shape) if given is None else operator.channel_axis
            axis = image_channel_axis(operator.dims, declared, self.ndim, channel_axis)
            samples.append(Observation(operator, axis, data))
        weights, x0 = observations.stacked(weights), observations.stacked(x0)
        if weights is not None:
            arrays = one_for_each(weights, [s.operator.dimsd for s in samples], "weights", broadcast=True)
            for sample, array in zip(samples, arrays, strict=True):
                sample.weights = array.copy()
        if x0 is not None:
            for sample, array in zip(samples, one_for_each(x0, [s.operator.dims for s in samples], "x0"), strict=True):
                if not np.isfinite(array).all():
                    raise ValueError("x0 holds NaN or infinite values.")
                sample.x0 = array
        return samples

    def fit(self, X: Any, y: Any = None, *, x0: Any = None, weights: Any = None) -> Self:
        """Solve for the observations `X`. An error or an interrupt leaves an earlier fit as it was.

        Parameters
        ----------
        X : array, Picture or list of them
            One observation, a stack or a list. A picture is split by the letters of its axes. If its pixels are not
            square and `spacing` is None, its own spacing is used, and is left in ``spacing_``.
        y : ignored
        x0 : array or list of arrays, optional
            The image to start from, for all samples or for each.
        weights : array or list of arrays, optional
            A factor on each measurement's loss. An entry of weight 0 is missing, and may be NaN.
        """
        self._validate_params()
        check_memory(self, X)
        observations = self._split(X)
        observations.items = [item.copy() for item in observations.items]
        samples = self._samples(observations, weights, x0)
        spacing = self._spacing_of(X, samples[0])
        with self._working():
            images, fitted = self._with_spacing(spacing)._fit(samples)
        if spacing is not None:
            fitted["spacing_"] = spacing
        if self.ndim == 1 and observations.form == "stack":
            fitted["n_features_in_"] = samples[0].data.size
        self._observations, self._images = observations, images
        self._weights = None if weights is None else [sample.weights for sample in samples]
        stale = {name for name in vars(self) if name.endswith("_")} - set(fitted)
        self.__dict__.update(fitted)
        for name in stale:
            delattr(self, name)
        return self

    def reconstruct(self, *, combine: bool = True) -> Any:
        """The images of the fitted observations: one for one, a stack for a stack, a list for a list.

        With ``combine=False``, each is the operator's own input: for several sets of coil maps, an image for each set.
        """
        check_is_fitted(self)
        return self._observations.mirror(self._combined(self._images) if combine else self._images)

    def _combined(self, images: list[Array]) -> list[Array]:
        return list(map(self.operator.combine, images)) if isinstance(self.operator, ImageOperator) else images

    def transform(self, X: Any = None, *, weights: Any = None) -> Any:
        """The images of the observations `X`, with the fitted weight. Without `X`, the same as `reconstruct`."""
        if X is None:
            return self._as_output(self.reconstruct(), X)
        observations, images = self._images_of(X, weights)
        return self._as_output(observations.mirror(images), X)

    def fit_transform(self, X: Any, y: Any = None, *, x0: Any = None, weights: Any = None) -> Any:
        """Fit, and return the images. The parameters are those of `fit`."""
        return self._as_output(self.fit(X, y, x0=x0, weights=weights).reconstruct(), X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what `transform` returns: "default", or for a stack of signals a "pandas" or "polars" table."""
        if transform is not None:
            check_choice(transform, "transform", ["default", "pandas", "polars"])
            self._sklearn_output_config = {"transform": transform}  # The name that `clone` copies.
        return self

    def _as_output(self, images: Any, X: Any) -> Any:
        library = getattr(self, "_sklearn_output_config", {}).get("transform", "default")
        if library == "default":
            return images
        if getattr(images, "ndim", None) != 2:
            raise ValueError(f"A {library} table holds only a 2-D result. Call set_output(transform='default').")
        labelled = hasattr(X, "columns") and X.shape == images.shape
        columns = list(X.columns) if labelled else [f"x{i}" for i in range(images.shape[1])]
        table = importlib.import_module(library).DataFrame
        if library == "polars":
            return table(images, schema=columns, orient="row")
        return table(images, columns=columns, index=getattr(X, "index", None) if labelled else None)

    def _was_fitted_on(self, observations: Batch, weights: Any) -> bool:
        if not observations.equals(self._observations):
            return False
        if weights is None or self._weights is None:
            return weights is None
        arrays = one_for_each(
            observations.stacked(weights), [item.shape for item in observations.items], "weights", broadcast=True
        )
        return all(map(np.array_equal, arrays, self._weights))  # type: ignore[arg-type]

    def _images_of(self, X: Any, weights: Any = None) -> tuple[Batch, list[Array]]:
        check_is_fitted(self)
        check_memory(self, X)
        observations = self._split(X)
        if self._was_fitted_on(observations, weights):
            return observations, self._combined(self._images)
        width = observations.items[0].size
        if observations.form == "stack" and getattr(self, "n_features_in_", width) != width:
            raise ValueError(
                f"X has {width} features, but {type(self).__name__} is expecting {self.n_features_in_} features as "  # type: ignore[attr-defined]
                "input. Pass a list of signals if their lengths differ."
            )
        samples = self._samples(observations, weights)
        spacing = self._spacing_of(X, samples[0]) if isinstance(X, Picture) else getattr(self, "spacing_", None)
        with self._working():
            return observations, self._combined(self._with_spacing(spacing)._reconstruct(samples))

    def _scored_pairs(self, X: Any, y: Any, weights: Any = None) -> list[tuple[Array, Array]]:
        if y is None:
            raise ValueError("Scoring needs the true images as y.")
        check_is_fitted(self)
        if weights is None and self._weights is not None and not self._split(X).equals(self._observations):
            warnings.warn(
                f"{type(self).__name__} was fitted with weights, but scores other observations without any. In a "
                "cross-validation, call sklearn.set_config(enable_metadata_routing=True) to pass them on.",
                stacklevel=3,
            )
        observations, images = self._images_of(X, weights)
        return list(
            zip(one_for_each(observations.stacked(y), [image.shape for image in images], "y"), images, strict=True)
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, weights: Any = None) -> float:
        """The mean PSNR of ``transform(X, weights=weights)`` against the true images `y`.

        `sample_weight` has one number for each sample, and weighs the mean.
        """
        scores = [psnr(truth, image) for truth, image in self._scored_pairs(X, y, weights)]
        return float(np.average(scores, weights=sample_weight))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"_observations": vars(self._observations)} if "_observations" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_observations" in state:
            self._observations = Batch(**state["_observations"])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_images")

    def __sklearn_clone__(self) -> Self:
        """A clone shares its operators: a copy can be large, and some operators do not survive one."""
        shared = {
            name: value
            for name in ("operator", "analysis", "callback")
            if (value := getattr(self, name, None)) is not None
        }
        bare = object.__new__(type(self))
        bare.__dict__.update(vars(self), **dict.fromkeys(shared))
        twin = BaseEstimator.__sklearn_clone__(bare)
        vars(twin).update(shared)
        return twin

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
