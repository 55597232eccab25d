"""Operators from elsewhere, behind the interface of ours. Their structure is measured, never assumed."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, as_finite, check_shape, complex_dtype, real_dtype, white_noise
from .._transforms import Basis, invert, transform
from ._base import Gram, ImageOperator


class Foreign(ImageOperator):
    """A PyLops or SciPy operator, or a matrix, with the shapes of its image and its data."""

    def __init__(self, source: Any, image_shape: Sequence[int] | None = None, name: str = "operator"):
        if isinstance(source, np.ndarray | list):
            source = as_finite(source, name)
        self._is_matrix = isinstance(source, np.ndarray) or scipy.sparse.issparse(source)
        if not (self._is_matrix or hasattr(source, "rmatvec")) or len(source.shape) != 2:
            raise ValueError(
                f"{name} must be a PyLops or SciPy linear operator or a 2-D matrix, got a {type(source).__name__}"
                f" of shape {getattr(source, 'shape', None)}."
            )
        self.source = source.tocsr() if scipy.sparse.issparse(source) else source
        rows, columns = source.shape
        dims, dimsd = tuple(getattr(source, "dims", (columns,))), tuple(getattr(source, "dimsd", (rows,)))
        if image_shape is not None:
            shape = check_shape(image_shape, "image_shape")
            if math.prod(shape) != columns or (len(dims) > 1 and dims != shape):
                raise ValueError(f"image_shape={shape} does not fit the {name}, whose input has the shape {dims}.")
            dims = shape
        dtype = np.result_type(source.dtype or np.float64, np.float32)
        super().__init__(dims, dims if dimsd == (columns,) else dimsd, dtype)

    def _call(self, values: Array, adjoint: bool) -> Array:
        given = np.result_type(values, self.dtype)
        if not getattr(self.source, "clinear", True):  # Real to complex, or the like: it decides for itself.
            given = np.result_type(values, real_dtype(self.dtype))
        elif np.iscomplexobj(values) and self.dtype.kind != "c":
            return self._call(values.real, adjoint) + 1j * self._call(values.imag, adjoint)
        x = values.astype(given).ravel()
        if not self._is_matrix:
            try:
                out = np.asarray(self.source.rmatvec(x) if adjoint else self.source.matvec(x))
            except TypeError as error:
                if self.dtype.kind != "c":
                    raise
                raise ValueError(
                    f"The operator fails on complex values ({error}). Give each of its factors a complex dtype."
                ) from error
        else:
            out = (self.source.T @ x.conj()).conj() if adjoint else self.source @ x
        return out.astype((complex_dtype if np.iscomplexobj(out) else real_dtype)(values.dtype))

    def apply(self, image: Array) -> Array:
        return self._call(image, False).reshape(self.dimsd)

    def apply_adjoint(self, data: Array) -> Array:
        return self._call(data, True).reshape(self.dims)


def as_image_operator(source: Any, image_shape: Sequence[int] | None = None) -> ImageOperator:
    """`source` itself if it is ours, else wrapped."""
    if not isinstance(source, ImageOperator):
        return Foreign(source, image_shape)
    if image_shape is not None and (shape := check_shape(image_shape, "image_shape")) != source.dims:
        raise ValueError(f"image_shape={shape} does not fit the operator, whose input has the shape {source.dims}.")
    return source


def check_adjoint(operator: ImageOperator, dtype: np.dtype, name: str = "operator") -> None:
    """Warn if the operator fails the dot test."""
    rng = np.random.default_rng(0)
    x = white_noise(operator.dims, np.promote_types(dtype, np.float64), rng)
    forward = operator.apply(x)
    if not np.isfinite(forward).all():
        raise ValueError(f"The {name} gives NaN or infinite values for a finite image.")
    y = white_noise(operator.dimsd, forward.dtype, rng)
    try:
        backward = operator.apply_adjoint(y)
    except NotImplementedError as error:
        raise ValueError(f"The {name} has no adjoint: define its rmatvec.") from error
    left, right = float(np.vdot(y, forward).real), float(np.vdot(backward, x).real)
    if not abs(left - right) <= 1e-3 * np.linalg.norm(forward):
        warnings.warn(
            f"The {name} fails the dot test (<Ax, y> = {left:.6g}, <x, A^H y> = {right:.6g}): its adjoint is "
            "wrong, and so may the result be.",
            stacklevel=2,
        )


def probe_gram(operator: ImageOperator, weights: Array | None, dtype: np.dtype, axes: Sequence[int]) -> Gram | None:
    """Measure ``A^H diag(weights) A`` as a diagonal in each basis; keep one that predicts a random image."""
    double, real = np.promote_types(dtype, np.float64), dtype.kind != "c"

    def normal(image: Array) -> Array:
        data = operator.apply(np.ascontiguousarray(image))
        out = operator.apply_adjoint(data if weights is None else data * weights)
        return out.real if real else out.astype(double)

    x = white_noise(operator.dims, double, np.random.default_rng(0))
    expected, rounding = normal(x), float(np.finfo(operator.dtype).eps)
    bases: list[Basis] = ["pixel", "fourier", "cosine"]
    for basis in bases:
        spectrum = transform(x, basis, axes)
        values = transform(normal(invert(np.ones_like(spectrum), basis, axes, x.shape, real)), basis, axes).real
        error = np.abs(invert(spectrum * values, basis, axes, x.shape, real) - expected).max()
        if error <= max(100 * rounding, 1e-11) * np.abs(expected).max():
            return Gram(basis, np.where(values > 20 * rounding * values.max(), values, 0))
    return None
