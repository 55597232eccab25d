"""Checking what an `ImageOperator` from outside the package declares, against its own `apply`."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._arrays import Array, white_noise
from .._transforms import invert, restrict_to_real, transform
from ._base import Gram, ImageOperator, Scene
from ._convolution import Convolution, ConvolutionProduct
from ._foreign import Foreign

_TOLERANCE = 1e-4  # Relative. It admits tables in single precision, and is about where solvers stop.
_POWER_STEPS = 12  # They find a norm that is understated by a tenth or more.
_Declaration = TypeVar("_Declaration")


def verified(operator: ImageOperator) -> ImageOperator:
    """`operator` itself if its class is ours; else with only those declarations that hold."""
    return operator if type(operator).__module__.startswith("sparse_estimators.") else Declared(operator)


def _agree(found: Array, expected: Array) -> bool:
    return found.shape == expected.shape and np.linalg.norm(found - expected) <= _TOLERANCE * np.linalg.norm(expected)


class Declared(Foreign):
    """A user's subclass. A declaration that fails on a random image gets a warning, and is left out."""

    def __init__(self, source: ImageOperator):
        super().__init__(source)
        self.dimsd, self.channel_axis, self.periodic = source.dimsd, source.channel_axis, source.periodic
        for name in ("nonnegative", "arbitrary_phase", "line_integrals"):  # No test image can check these.
            setattr(self, name, getattr(source, name))
        self._noise = white_noise(self.dims, np.promote_types(self.dtype, np.float64), np.random.default_rng(0))
        if source.measured is not None:
            self.measured = np.broadcast_to(source.measured, self.dimsd).astype(bool)
        self.support = self._keep("support", source.support, self._checked_support)
        self.tight_norm = self._keep("tight_norm", source.tight_norm, self._checked_norm)

    def apply(self, image: Array) -> Array:
        data = super().apply(image)
        return data if self.measured is None else np.where(self.measured, data, 0)

    def apply_adjoint(self, data: Array) -> Array:
        return super().apply_adjoint(data if self.measured is None else np.where(self.measured, data, 0))

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        return self._keep("gram", self.source.gram(weights, dtype), self._checked_gram, weights, dtype)

    def convolution(self, weights: Array | None, dtype: np.dtype) -> Convolution | None:
        declared = self.source.convolution(weights, dtype)
        return self._keep("convolution", declared, self._checked_convolution, weights, dtype)

    def scene(self) -> Scene | None:
        return self._keep("scene", self.source.scene(), self._checked_scene)

    def scene_for(self, data: Array, counted: Array | None) -> Scene | None:
        return self._keep("scene", self.source.scene_for(data, counted), self._checked_scene)

    def default_weights(self) -> Array | None:
        return self.source.default_weights()

    def combine(self, image: Array) -> Array:
        return self.source.combine(image)

    def check_data(self, data: Array) -> None:
        self.source.check_data(data)

    def _keep(
        self, name: str, declared: Any, check: Callable[..., _Declaration | None], *args: Any
    ) -> _Declaration | None:
        """What `check` makes of the declaration: the same in the solvers' form, or None if it is wrong."""
        if declared is None:
            return None
        cause = "it fails on a random image"
        try:
            if (checked := check(declared, *args)) is not None:
                return checked
        except (ValueError, TypeError, IndexError, AttributeError) as error:
            cause = f"it has the wrong form ({error})"
        warnings.warn(
            f"The {name} that {type(self.source).__name__} declares is ignored: {cause}. The fit goes on from apply "
            "and apply_adjoint alone.",
            stacklevel=2,
        )
        return None

    def _normal_pair(self, weights: Array | None, dtype: np.dtype) -> tuple[Array, Array]:
        """A random image of the kind of `dtype`, and ``A^H diag(weights) A`` of it."""
        image = white_noise(self.dims, np.promote_types(dtype, np.float64), np.random.default_rng(0))
        normal = self.apply_adjoint(self.apply(image) * (1 if weights is None else weights))
        return image, normal if dtype.kind == "c" else normal.real

    def _checked_support(self, support: Array) -> Array | None:
        seen = np.broadcast_to(support, self.dims).astype(bool)
        return seen if _agree(self.apply(self._noise * seen), self.apply(self._noise)) else None

    def _checked_norm(self, bound: float) -> float | None:
        image = self._noise
        for _ in range(_POWER_STEPS):
            image = self.apply_adjoint(self.apply(image / (np.linalg.norm(image) or 1)))
        norm = float(np.linalg.norm(image)) ** 0.5
        return float(bound) if norm <= (1 + _TOLERANCE) * bound <= 2 * norm else None

    def _checked_gram(self, gram: Gram, weights: Array | None, dtype: np.dtype) -> Gram | None:
        (image, expected), real, axes = self._normal_pair(weights, dtype), dtype.kind != "c", self._axes
        if gram.basis not in ("pixel", "fourier", "cosine"):
            raise ValueError(f"basis={gram.basis!r} is not 'pixel', 'fourier' or 'cosine'")
        spectrum, values = transform(image, gram.basis, axes), np.real(gram.values)
        if values.ndim and spectrum.shape != self.dims and values.shape[axes[-1] - image.ndim] == self.dims[axes[-1]]:
            values = restrict_to_real(np.broadcast_to(values, self.dims), axes)
        values = np.broadcast_to(values, spectrum.shape)
        found = invert(spectrum * values, gram.basis, axes, self.dims, real)
        if not _agree(found, expected):
            return None
        if gram.transfer is None or gram.basis != "fourier" or weights is not None:
            return Gram(gram.basis, values)
        transfer = np.broadcast_to(gram.transfer[tuple(map(slice, spectrum.shape))], spectrum.shape)
        holds = _agree(invert(spectrum * transfer, "fourier", axes, self.dims, real), self.apply(image))
        return Gram("fourier", values, transfer.astype(np.result_type(dtype, np.complex64))) if holds else None

    def _checked_convolution(self, declared: Convolution, weights: Array | None, dtype: np.dtype) -> Convolution | None:
        axis = self.channel_axis
        image, expected = (
            x[None] if axis is None else np.moveaxis(x, axis, 0) for x in self._normal_pair(weights, dtype)
        )
        declared = Convolution(np.real(declared.spectrum), declared.maps)
        product = ConvolutionProduct(declared, image.shape, image.dtype, axis)
        return declared if _agree(product(image), expected) else None

    def _checked_scene(self, scene: Scene) -> Scene | None:
        """The operator must be the scene's, on the image continued in one of the usual ways."""
        margins = [(w.start, n - w.stop) for w, n in zip(scene.window, scene.operator.dims, strict=True)]
        counted = 1 if self.measured is None else self.measured
        modes: tuple[Any, ...] = ("symmetric", "reflect", "constant", "edge", "wrap")
        window = () if scene.operator.dimsd == self.dimsd else scene.window
        found = ((scene.operator @ np.pad(self._noise, margins, mode))[window] * counted for mode in modes)
        expected = self.apply(self._noise)
        holds = any(_agree(data, expected) for data in found)
        return Scene(verified(scene.operator), scene.window) if holds else None
