"""A scan that is ready for an estimator, and its reconstruction slab by slab."""

import math
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._arrays import Array
from ..._free_memory import free_memory
from ...operators._projectors._projector import Projector
from ._corrections import Corrections, Rows
from ._setup import Setup

_OVERLAP = 6  # Slices beyond each end of a slab that are solved with it, since the regularizer couples them.
# Arrays of a slab's size, voxels and rays together, that are alive at once.
_ARRAYS_OF_A_MODEL, _ARRAYS_OTHERWISE = 26, 10
_MEMORY_SHARE = 0.7


class PreparedScan:
    """What `prepare_scan` gives. A row is read and corrected when it is needed.

    Attributes
    ----------
    summary : list of str
        What each step found.
    angles : ndarray
        In degrees.
    center : float
        The detector column of the axis.
    shape : tuple of int
        The image's: ``(y, x)`` for one detector row, else ``(z, y, x)``.
    spacing : tuple of float
        The length of a pixel along each of these axes.
    """

    def __init__(
        self,
        views: Any,
        setup: Setup,
        corrections: Corrections,
        survey: tuple[Array, Rows],
        size: int,
        pixel: float,
        summary: list[str],
    ):
        self._views, self._setup, self._corrections, self._survey, self._pixel = (
            views,
            setup,
            corrections,
            survey,
            pixel,
        )
        self.summary, self.angles, self.center = summary, setup.angles, setup.center
        step = pixel if setup.cone else setup.pitch
        depth = max(round(setup.n_rows * setup.bin / pixel), 1) if setup.cone else setup.n_rows
        self._dims, self._flat = (depth, size, size), setup.n_rows == 1 and not setup.cone
        self.shape, self.spacing = self._dims[self._flat :], (step, pixel, pixel)[self._flat :]

    def __repr__(self) -> str:
        return "\n".join([f"<PreparedScan of {self.angles.size} views, for an image of {self.shape}>", *self.summary])

    def _in_unit(self, values: Array) -> Array:
        return values / self._pixel if math.isinf(self._setup.source) and self._pixel != 1 else values

    def _rows(self, rows: slice) -> tuple[Array, Array | None]:
        """The data of these rows in the operator's unit, and their weights."""
        numbers, (surveyed, mended) = np.arange(self._setup.n_rows)[rows], self._survey
        if surveyed.size < self._setup.n_rows:
            mended = self._corrections.mend_rays(np.asarray(self._views[:, rows]), numbers)
            mended, rows = self._corrections.finish(mended, numbers), slice(None)
        return self._in_unit(mended.values[:, rows]), None if mended.weights is None else mended.weights[:, rows]

    @cached_property
    def _whole(self) -> tuple[Array, Array | None]:
        values, weights = self._rows(slice(None))
        return (values[:, 0], None if weights is None else weights[:, 0]) if self._flat else (values, weights)

    @property
    def sinogram(self) -> Array:
        """The data of `operator`: line integrals, which for a parallel beam are divided by the pixel's size."""
        return self._whole[0]

    @property
    def weights(self) -> Array | None:
        """For ``fit``: each ray's inverse variance at a mean of about 1, and zero if it was filled in."""
        return self._whole[1]

    @cached_property
    def operator(self) -> Projector:
        """The projector of the whole image."""
        if self._setup.cone:
            whole = self._setup.cone_slab(self._dims, self._pixel, slice(0, self._dims[0]))[0]
            return whole._replace(
                detector_shape=(self._setup.n_rows, self._setup.n_columns),
                center=(self._setup.center_row, self._setup.center),
            )
        return self._setup.plane(self.shape, self._pixel, "unknown")

    def _solve(self, estimator: Any, slices: slice, together: bool) -> Array:
        """Fit `estimator` to these slices of the volume, and return them."""
        setup, model = self._setup, hasattr(estimator, "lam")
        if not (setup.cone or together):
            values, weights = (None if part is None else part.swapaxes(0, 1) for part in self._rows(slices))
            estimator.set_params(operator=setup.plane(self._dims[1:], self._pixel, "unknown"), ndim=2)
            return estimator.fit(values, weights=weights if model else None).reconstruct()
        wide = slice(max(slices.start - _OVERLAP * model, 0), min(slices.stop + _OVERLAP * model, self._dims[0]))
        operator: Projector
        if setup.cone:
            operator, rows = setup.cone_slab(self._dims, self._pixel, wide)
        else:
            operator, rows = setup.plane((wide.stop - wide.start, *self._dims[1:]), self._pixel, "unknown"), wide
            if setup.pitch != self._pixel and getattr(estimator, "spacing", 0) is None:
                estimator.set_params(spacing=(setup.pitch, self._pixel, self._pixel))
        values, weights = self._rows(rows)
        volume = estimator.set_params(operator=operator, ndim=3).fit(values, weights=weights if model else None)
        return volume.reconstruct()[slices.start - wide.start : slices.stop - wide.start]

    def _thickness(self, estimator: Any, coupled: bool, wanted: range) -> int:
        """The slices of a slab that memory should have room for."""
        setup, model = self._setup, hasattr(estimator, "lam")
        arrays = _ARRAYS_OF_A_MODEL if model and coupled else _ARRAYS_OTHERWISE
        room = _MEMORY_SHARE * free_memory() / (self._survey[1].values.itemsize * arrays)

        def values(thickness: int) -> int:
            depth = rows = min(thickness + 2 * _OVERLAP * (model and coupled), self._dims[0])
            if setup.cone:  # A slab far from the orbit is seen by the most rows.
                seen = setup.cone_slab(self._dims, self._pixel, slice(0, depth))[1]
                rows = min(2 * (seen.stop - seen.start) - round(depth * self._pixel / setup.bin), setup.n_rows)
            return depth * self._dims[1] ** 2 + rows * setup.angles.size * setup.n_columns

        count = 1
        while count < len(wanted) and values(math.ceil(len(wanted) / count)) > room:
            count = math.ceil(1.25 * count)
        return math.ceil(len(wanted) / count)

    def slabs(self, estimator: Any, *, together: bool = False, slices: slice = slice(None)) -> Iterator[Array]:
        """The image in pieces along its first axis, each as large as memory allows; for `io.write`.

        Parameters
        ----------
        estimator : estimator
            Its operator is set, and it is fitted to the middle slab. The other slabs take that weight.
        together : bool
            Regularise the slices of a parallel or a fan beam as one volume. A cone beam's always are.
        slices : slice
            The part of the volume to solve for.
        """
        wanted = range(self._dims[0])[slices]
        if not wanted or wanted.step != 1 or (slices.stop or 0) > self._dims[0]:
            raise ValueError(f"The slices are outside the {self._dims[0]} of the volume, or not consecutive.")
        together = together and not self._flat
        thickness = self._thickness(estimator, together or self._setup.cone, wanted)
        while True:
            parts = [slice(start, min(start + thickness, wanted.stop)) for start in wanted[::thickness]]
            middle = parts[(len(parts) - 1) // 2]
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "The angles run from")  # `prepare_scan` has said so.
                    first = self._solve(estimator, middle, together)
                break
            except MemoryError:  # The estimator knows better what it needs, and says so before it allocates.
                if thickness == 1:
                    raise
                thickness = (thickness + 1) // 2
        chosen = {name: getattr(estimator, f"{name}_") for name in ("lam", "noise") if hasattr(estimator, f"{name}_")}
        for part in parts:
            slab = first if part is middle else self._solve(clone(estimator).set_params(**chosen), part, together)
            yield slab[0] if self._flat else slab

    def reconstruct(self, estimator: Any, *, together: bool = False, slices: slice = slice(None)) -> Array:
        """The whole image, in attenuation per unit of length. The parameters are those of `slabs`."""
        return np.concatenate(list(self.slabs(estimator, together=together, slices=slices)))
