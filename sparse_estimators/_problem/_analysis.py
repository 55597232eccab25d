"""The analysis operator ``W`` as solvers see it: coefficients are ``(band, channel, ...)``, in groups of bands."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import numpy.typing as npt

from .._arrays import Array, Shape, as_finite, real_dtype, white_noise
from .._transforms import Basis
from ..operators._base import Gram, ImageOperator
from ..operators._foreign import Foreign, check_adjoint, probe_gram
from ..operators._framelet import Framelet
from ..operators._gradient import Differences, Gradient
from ._measurement import Measurement, channels_back, channels_first, circulant_spectrum, middle_impulse

_SPACING_ROUNDING = 1e-4  # Spacings this close are equal: files store them to a few digits.
_STOPPED = 1e-3  # A band stops an image to which its response is this share of another response.


class Analysis:
    """One of our own operators, applied to each channel.

    Group ``g`` is the bands ``cuts[g]:cuts[g + 1]`` in all channels, and has the weight ``weights[g]``.
    """

    def __init__(self, operator: ImageOperator, shape: Shape, dtype: np.dtype):
        self.operator, self.shape, self.dtype = operator, shape, dtype
        self.levels = self._band_levels()  # For each band; -1 marks a low-pass.
        self.cuts = np.arange(len(self.levels) + 1)
        self.weights = (self.levels >= 0).astype(np.float64)

    def group(self, isotropic: bool, band_weights: npt.ArrayLike | None = None, decay: float = 1) -> "Analysis":
        """Join each level's bands if `isotropic`. Weights default to ``decay**level``, and 0 for a low-pass."""
        weights = np.where(self.levels >= 0, decay ** np.maximum(self.levels, 0), 0.0)
        if band_weights is not None:
            weights = as_finite(band_weights, "band_weights").astype(np.float64)
            if weights.shape != self.levels.shape or (weights < 0).any() or not weights.any():
                raise ValueError(
                    f"band_weights must be {len(self.levels)} non-negative numbers, one for each band of the "
                    f"analysis operator and not all zero; got {band_weights!r}."
                )
        if isotropic:
            self.cuts = np.flatnonzero(np.diff(self.levels, prepend=-2, append=-2))
        self.weights = weights[self.cuts[:-1]]
        if (np.repeat(self.weights, np.diff(self.cuts)) != weights).any():
            raise ValueError("With isotropic=True a level's bands are one group, so their band_weights must be equal.")
        return self

    def _band_levels(self) -> Array:
        if isinstance(self.operator, Framelet):
            return np.append(-1, np.repeat(np.arange(self.operator.levels), self.operator._per_level))
        return np.zeros(self.operator.dimsd[0], int)

    def apply(self, image: Array) -> Array:
        """``W u``."""
        return self.operator.apply(image)

    def adjoint(self, coefficients: Array) -> Array:
        """``W^H z``."""
        return self.operator.apply_adjoint(coefficients)

    def normal(self, image: Array) -> Array:
        """``W^H W u``."""
        if isinstance(self.operator, Differences):
            return self.operator._normal(image)
        return image.copy() if isinstance(self.operator, Framelet) else self.adjoint(self.apply(image))

    def sizes(self, coefficients: Array) -> Array:
        """The norm of each group at each position, as ``(group, 1, ...)``."""
        sizes = np.abs(coefficients)
        if len(self.weights) == len(sizes) and sizes.shape[1] == 1:
            return sizes
        sizes *= sizes
        groups = zip(self.cuts, self.cuts[1:], strict=False)
        return np.sqrt(np.stack([sizes[start:stop].sum(axis=(0, 1)) for start, stop in groups]))[:, None]

    def spread(self, values: Array) -> Array:
        """A value for each group, repeated for each of its bands."""
        return values if len(values) in (1, len(self.levels)) else np.repeat(values, np.diff(self.cuts), axis=0)

    def diagonal(self, basis: Basis) -> Array | None:
        """``W^H W`` in `basis`, if it is diagonal there."""
        gram = self.gram
        if gram is not None and (gram.basis == basis or gram.values.ndim == 0):
            return gram.values
        return None

    @cached_property
    def gram(self) -> Gram | None:
        gram = self.operator.gram(None, self.dtype)
        return gram and Gram(gram.basis, gram.values[None] if gram.values.ndim else gram.values)

    @cached_property
    def spectrum(self) -> Array:
        """The Fourier diagonal that comes nearest to ``W^H W``."""
        if isinstance(self.operator, Differences):
            return self.operator._eigenvalues("fourier", self.dtype)[None]
        exact = self.diagonal("fourier")
        return circulant_spectrum(self.normal(middle_impulse(self.shape, self.dtype))) if exact is None else exact

    @cached_property
    def mean_eigenvalue(self) -> float:
        """The mean eigenvalue of ``W^H W``."""
        return 2.0 * sum(s * s for s in self.operator._scales) if isinstance(self.operator, Differences) else 1.0

    @property
    def is_signal_gradient(self) -> bool:
        """Whether ``W`` is the differences along a single axis."""
        return isinstance(self.operator, Differences) and len(self.shape) == 2

    @cached_property
    def n_groups(self) -> int:
        """How many norms are penalised."""
        return int(np.count_nonzero(self.weights)) * math.prod(self.shape[1:])

    @cached_property
    def edge_size(self) -> float:
        """How large a penalised group is, compared with the norm of a grey image's 2-D gradient."""
        bands = float(np.diff(self.cuts)[self.weights > 0].mean())
        per_level = np.count_nonzero(self.levels <= 0)
        return float(np.sqrt(self.mean_eigenvalue * self.shape[0] * bands / per_level)) / 2


class ForeignAnalysis(Analysis):
    """Any operator, on each channel or on the whole image. An output of k times the input's size is k bands."""

    def __init__(self, source: Any, measurement: Measurement):
        shape, self.channel_axis = measurement.shape, measurement.channel_axis
        self._whole = shape[0] > 1 and np.shape(source)[-1:] == (math.prod(shape),)
        operator = Foreign(source, measurement.operator.dims if self._whole else shape[1:], "analysis operator")
        check_adjoint(operator, measurement.dtype, "analysis operator")
        bands, rest = divmod(operator.shape[0], operator.shape[1])
        self._n_bands = 1 if rest else bands
        super().__init__(operator, shape, measurement.dtype)

    def _band_levels(self) -> Array:
        """A band is a low-pass if it passes a constant and stops a checkerboard."""
        board = np.broadcast_to((-1.0) ** np.indices(self.shape[1:]).sum(axis=0), self.shape)
        flat, rough = (np.median(np.abs(self.apply(x)), axis=(1, 2)) for x in (np.ones(self.shape), board))
        low = (flat > _STOPPED * flat.max()) & (rough < _STOPPED * flat) & (flat > _STOPPED * rough.max())
        return np.where(low & ~low.all(), -1, 0)

    def apply(self, image: Array) -> Array:
        parts = [channels_back(image, self.channel_axis)] if self._whole else list(image)
        return np.stack([self.operator.apply(part).reshape(self._n_bands, -1) for part in parts], axis=1)

    def adjoint(self, coefficients: Array) -> Array:
        parts = np.stack([self.operator.apply_adjoint(part) for part in coefficients.swapaxes(0, 1)])
        image = channels_first(parts[0], self.channel_axis) if self._whole else parts
        return np.ascontiguousarray(image if self.dtype.kind == "c" else image.real)

    @cached_property
    def gram(self) -> Gram | None:
        axis = self.channel_axis if self._whole else None
        gram = probe_gram(self.operator, None, self.dtype, [a for a in range(len(self.operator.dims)) if a != axis])
        if gram is None:
            return None
        values = channels_first(gram.values, axis).astype(real_dtype(self.dtype))
        return Gram(gram.basis, np.asarray(values.mean()) if np.ptp(values) < 1e-6 * values.max() else values)

    @cached_property
    def mean_eigenvalue(self) -> float:
        noise = white_noise(self.shape, self.dtype, np.random.default_rng(0))
        return float(np.sum(np.abs(self.apply(noise)) ** 2) / np.sum(np.abs(noise) ** 2))


def axis_scales(spacing: Any, measurement: Measurement) -> Array | None:
    """The finest spacing over that of each spatial axis; None where all are equal."""
    if spacing is None:
        return None
    lengths, space = as_finite(spacing, "spacing"), measurement.shape[1:]
    if np.iscomplexobj(lengths) or lengths.ndim > 1 or not (lengths > 0).all():
        raise ValueError(f"spacing must be a positive length for each spatial axis, got {spacing!r}.")
    if lengths.ndim and len(lengths) != len(space):
        hint = " For a volume, pass ndim=3." if (len(lengths), len(space)) == (3, 2) else ""
        raise ValueError(f"spacing has {len(lengths)} entries, but one image has the spatial shape {space}.{hint}")
    scales = lengths.min() / lengths.astype(np.float64)
    return None if scales.min() > 1 - _SPACING_ROUNDING else scales


def make_analysis(source: Any, levels: int, boundary: str, measurement: Measurement, spacing: Any = None) -> Analysis:
    """The analysis operator that a name or an object stands for."""
    if isinstance(source, Gradient | Framelet):
        source, levels, boundary = getattr(source, "kind", "gradient"), getattr(source, "levels", 1), source.boundary
    scales = axis_scales(spacing, measurement)
    if scales is not None and not (isinstance(source, str) and source == "gradient"):
        raise ValueError(
            f"spacing={spacing!r} differs between axes, and only analysis='gradient' can follow that: other filters "
            "are defined in pixels. Leave spacing out, and weigh the bands with band_weights if need be."
        )
    if not isinstance(source, str):
        return ForeignAnalysis(source, measurement)
    if boundary == "auto":
        boundary = "periodic" if measurement.periodic else "reflect"
    space = measurement.shape[1:]
    operator: ImageOperator
    if source != "gradient":
        operator = Framelet(space, source, levels, boundary)
    else:
        operator = Gradient(space, boundary) if scales is None else Differences(space, boundary, list(scales))
    return Analysis(operator, measurement.shape, measurement.dtype)
