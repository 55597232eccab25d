"""From a scan to the operator and the data of each of its images."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt
from sklearn.base import clone

from ..._arrays import Array, Shape, as_float
from ...io import KSpace
from ...operators import ImageOperator, MaskedFFT, MultiCoilFFT, NonUniformFFT
from ...operators._fourier._masked_fft import centred_fft
from ...operators._fourier._nufft import nufft
from . import _layout
from ._coil_maps import MapSettings, mixed_maps
from ._coil_mixing import Mixing, compression, mix, whitening
from ._espirit import calibration_region
from ._sampling import Sampling, coarser, expand_mask, find_sampling, remove_oversampling

_JUDGED = {2: 48, 3: 16}  # The most samples a side by which coils are told from slices, by the number of axes.


@dataclass(eq=False, repr=False)
class PreparedKSpace:
    """What `prepare_kspace` returns. ``operator, data = prepared[i]`` is image ``i`` of the flattened stack.

    The coil maps of an image are estimated when it is asked for, so a long stack takes little memory.

    Attributes
    ----------
    stack_shape : tuple of int
        The axes that count images; empty for one image.
    image_shape : tuple of int
        That of one image.
    n_coils : int
        The coils of the scan, before any compression.
    """

    stack_shape: Shape
    image_shape: Shape
    n_coils: int
    _values: Array
    _mask: Any
    _trajectory: Array | None
    _maps: Array | None
    _calibration: Array | None
    _kept_coils: int | None
    _settings: MapSettings
    _whitening: Array = field(init=False)
    _last: tuple[int, ImageOperator, Array, Mixing] | None = None

    def __len__(self) -> int:
        return math.prod(self.stack_shape)

    def __repr__(self) -> str:
        return f"<PreparedKSpace: {len(self)} image(s) of shape {self.image_shape} from {self.n_coils} coil(s)>"

    def _sampled(self, index: int, calibration: bool = False) -> tuple[Array, Sampling]:
        """One image's ``(coil, ...)`` data without oversampling, or those for its coil maps."""
        place, ndim = np.unravel_index(index, self.stack_shape), len(self.image_shape)
        values, mask = self._values[place], self._mask
        if calibration and self._calibration is not None:
            values, mask = self._calibration[place], None
        if self._trajectory is not None:
            points = self._trajectory[place] if self._trajectory.ndim > values.ndim else self._trajectory
            return find_sampling(values, mask, points, self.image_shape)
        data, sampling = find_sampling(values, mask)
        for axis, size in enumerate(self.image_shape, -ndim):
            if size < data.shape[axis]:
                data, sampled = remove_oversampling(data, size, axis), coarser(sampling.sampled, size, axis)
                data, sampling = data * sampled, Sampling(sampled, sampled.shape)
        return data, sampling

    def _prepare(self, index: int) -> tuple[int, ImageOperator, Array, Mixing]:
        """The index, the operator, the data, and the mixing of the coils."""
        data, sampling = self._sampled(index)
        if not sampling.sampled.any():
            raise ValueError(f"The k-space of image {index} is zero everywhere.")
        mixing = Mixing.of(self._whitening, compression(mix(self._whitening, data), self._kept_coils))
        maps = self._maps
        if maps is not None:
            maps = np.stack([mix(mixing.forward, each) for each in maps.reshape(-1, self.n_coils, *self.image_shape)])
        elif self.n_coils > 1:
            maps = mixed_maps(*self._sampled(index, calibration=True), mixing, self._settings)
        data = data[0] if maps is None else mix(mixing.forward, data)
        maps = maps[0] if maps is not None and len(maps) == 1 else maps
        if (points := sampling.trajectory) is None:
            return (
                index,
                MaskedFFT(sampling.sampled) if maps is None else MultiCoilFFT(sampling.sampled, maps),
                data,
                mixing,
            )
        if not sampling.sampled.all():
            points, data = points[sampling.sampled], data[..., sampling.sampled]
        return index, NonUniformFFT(self.image_shape, points, maps), data, mixing

    def _entry(self, index: int) -> tuple[int, ImageOperator, Array, Mixing]:
        index = range(len(self))[index]
        if self._last is None or self._last[0] != index:
            self._last = self._prepare(index)
        return self._last

    def __getitem__(self, index: int) -> tuple[ImageOperator, Array]:
        return self._entry(index)[1:3]

    def configure(self, estimator: Any, index: int = 0) -> Any:
        """Set `estimator` up to fit the data of image `index`, and return it."""
        operator = self[index][0]
        whitened = {"normalize": True} if "normalize" in estimator.get_params(deep=False) else {}
        return estimator.set_params(operator=operator, channel_axis=operator.channel_axis, **whitened)

    def _solve(self, estimator: Any, index: int, rss: bool) -> Array:
        _, operator, data, mixing = self._entry(index)
        self.configure(estimator, index).fit(data)
        if not rss:
            return estimator.reconstruct()
        return _root_sum_of_squares(operator, data, estimator.reconstruct(combine=False), mixing, self.image_shape)

    def images(self, estimator: Any, *, rss: bool = False) -> Iterator[Array]:
        """Those of `reconstruct`, one at a time."""
        middle = self._solve(estimator, len(self) // 2, rss)
        chosen = {name: getattr(estimator, f"{name}_") for name in ("lam", "noise") if hasattr(estimator, f"{name}_")}
        for index in range(len(self)):
            yield middle if index == len(self) // 2 else self._solve(clone(estimator).set_params(**chosen), index, rss)

    def reconstruct(self, estimator: Any, *, rss: bool = False) -> Array:
        """All the images, with the shape ``stack_shape + image_shape``.

        Parameters
        ----------
        estimator : estimator
            It gets the middle image's operator, and is left fitted to that. Its weight serves for the other images.
        rss : bool
            Keep the measured samples, take only the others from the model, and return the root sum of squares of the
            coils' images. That is what a full scan is usually shown as, noise included.
        """
        return np.stack(list(self.images(estimator, rss=rss))).reshape(*self.stack_shape, *self.image_shape)


def _root_sum_of_squares(operator: Any, data: Array, image: Array, mixing: Mixing, shape: Shape) -> Array:
    """Each coil's image is the model's, plus the gridded part of the data that the model leaves unexplained."""
    residual = data - operator.apply(image)
    if isinstance(operator, NonUniformFFT):
        points = operator.trajectory.reshape(-1, len(shape))
        coils = nufft((residual * operator._density).reshape(-1, len(points)), points, shape, adjoint=True)
    else:
        coils = centred_fft(residual.reshape(-1, *shape), range(1, 1 + len(shape)), inverse=True)
    coils += image if getattr(operator, "maps", None) is None else operator._spread(operator.maps, image)
    return np.linalg.norm(mix(mixing.back, coils), axis=0)


def _cartesian_shape(values: Array, grid: Shape, wanted: Shape | None, mask: Any, maps: Any) -> Shape:
    """`wanted`, unless a mask or maps that were made for the whole `grid` stand against cropping it."""
    if wanted is None or wanted == grid:
        return grid
    if len(wanted) != len(grid) or any(n > m for n, m in zip(wanted, grid, strict=True)):
        raise ValueError(f"The shape {wanted} does not fit Cartesian k-space of shape {grid}. Is a trajectory missing?")
    sampled = np.ones(grid, bool) if mask is None else expand_mask(mask, np.asarray(values.any(axis=0)))
    in_lines = all(n == grid[axis] or not np.diff(sampled, axis=axis).any() for axis, n in enumerate(wanted))
    return wanted if in_lines and (maps is None or maps.shape[-len(grid) :] != grid) else grid


def prepare_kspace(
    kspace: Any,
    *,
    axes: str | None = None,
    volume: bool = False,
    mask: npt.ArrayLike | None = None,
    trajectory: Any = None,
    shape: int | Sequence[int] | None = None,
    maps: Any = None,
    noise: npt.ArrayLike | None = None,
    whiten: bool = True,
    n_coils: int | None = None,
    n_sets: int | str = "auto",
) -> PreparedKSpace:
    """Remove the readout's oversampling, whiten the noise, compress the coils, and estimate their maps.

    The images keep the units and the shading of the root sum of squares of the scan's coils. The maps are not cropped
    to the object, so faint tissue is never cut off.

    Parameters
    ----------
    kspace : array_like, Picture or KSpace
        Centred, and zero where it was not sampled. What `io.read` finds in a file is the default of each parameter.
    axes : str, optional
        A letter for each axis: s for slices or other separate images, c for coils, and z, y, x for k-space or the axes
        of a trajectory. Without it, a bare array is one image, whose coils are its first or last axis, whichever is
        shorter; if those look like different images, that is an error.
    volume : bool
        Whether such a bare array has three axes of Cartesian k-space, not two.
    mask : array_like of bool, optional
        The samples to use; as a 1-D array, the lines or readouts.
    trajectory : array_like of shape (..., ndim), optional
        In cycles a pixel. One that was read from BART's format has BART's layout and unit.
    shape : int or tuple of int, optional
        The image's shape. On the Cartesian grid, a shorter readout removes its oversampling.
    maps : array_like, optional
        Sensitivities for every image, in place of the estimated ones.
    noise : array_like of shape (coil, ...), optional
        A noise scan; see `whiten_coils`.
    whiten : bool
    n_coils : int, optional
        See `compress_coils`.
    n_sets : int or "auto"
        See `estimate_coil_maps`.

    Examples
    --------
    >>> from sparse_estimators import ZeroFilled
    >>> slices = prepare_kspace(np.ones((5, 16, 24), complex), axes="syx")
    >>> slices.reconstruct(ZeroFilled()).shape
    (5, 16, 24)
    """
    values, stored = as_float(kspace, "kspace"), kspace if isinstance(kspace, KSpace) else None
    if not np.iscomplexobj(values) or not values.size:
        raise ValueError(f"k-space must be complex, but this is {np.asarray(kspace).dtype} of shape {values.shape}.")
    if not values.any():
        raise ValueError("The k-space is zero everywhere.")
    if bad := values.size - np.count_nonzero(np.isfinite(values)):
        warnings.warn(f"{bad} value(s) of k-space are NaN or infinite, and count as missing.", stacklevel=2)
    points, wanted = _layout.find_trajectory(kspace, trajectory, shape)
    declared = _layout.declared_axes(kspace) if axes is None else axes.lower()
    letters = declared or _layout.guess_axes(values.shape, 2 + volume, None if points is None else points.shape[:-1])
    values, stack = _layout.arrange(values, letters)
    middle = values[np.unravel_index(math.prod(stack) // 2, stack)]
    ndim = middle.ndim - 1 if points is None else len(wanted or ())
    given = None if maps is None else _layout.find_maps(maps, ndim)
    dims = wanted if points is not None and wanted else _cartesian_shape(middle, middle.shape[1:], wanted, mask, given)
    if given is not None and (given.shape[-ndim - 1 :] != (len(middle), *dims) or given.ndim > ndim + 2):
        raise ValueError(f"maps must have the shape {(len(middle), *dims)}, or several sets of it; got {given.shape}.")

    calibration = stored.calibration if stored and axes is None else None
    settings = MapSettings(n_sets, crop=0)
    prepared = PreparedKSpace(stack, dims, len(middle), values, mask, points, given, calibration, n_coils, settings)
    data, sampling = prepared._sampled(len(prepared) // 2)
    prepared._whitening = np.eye(len(data))
    if whiten and len(data) > 1:
        prepared._whitening = whitening(data, sampling, stored.noise if stored and noise is None else noise)
    if declared is None and points is None and given is None and len(data) > 1:
        sampling.check_centre(data)
        white = mix(whitening(data, sampling), data)
        _layout.check_coils(white[:, *calibration_region(sampling.sampled, _JUDGED[ndim])], sampling.noise_level(white))
    return prepared
