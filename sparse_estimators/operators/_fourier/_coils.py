"""What the operators with receive coils share: their sensitivities, in one set or in several."""

from typing import Any

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, Shape, as_finite
from .._base import ImageOperator


class CoilOperator(ImageOperator):
    """Coil ``c`` sees ``maps[c] * u``; or ``sum_s maps[s, c] * u[s]``, where each set of maps has its own image."""

    maps: Any

    def _take_maps(self, maps: npt.ArrayLike, shape: Shape, source: str) -> tuple[Array, Shape]:
        """`maps` as a checked copy, and the shape of the operator's input. `source` is what has the `shape`."""
        self.arbitrary_phase = True
        array = as_finite(maps, "maps").copy()
        if array.ndim - len(shape) not in (1, 2) or array.shape[-len(shape) :] != shape or not array.size:
            raise ValueError(
                f"maps must have the shape (coil, *shape) or (set, coil, *shape), but maps has {array.shape} and "
                f"{source} {shape}."
            )
        several = array.ndim - len(shape) == 2
        self.channel_axis = 0 if several else None
        seen = np.asarray(array.any(axis=int(several)))
        self.support = None if seen.all() else seen
        return array, seen.shape

    def _spread(self, maps: Array, image: Array) -> Array:
        """What the coils see."""
        if self.channel_axis is None:
            return maps * image
        coils = maps[0] * image[0]
        for factors, plane in zip(maps[1:], image[1:], strict=True):
            coils += factors * plane
        return coils

    def _gather(self, conjugate_maps: Array, coils: Array) -> Array:
        """The adjoint of `_spread`. `coils` may be overwritten."""
        if self.channel_axis is None:
            coils *= conjugate_maps
            return coils.sum(axis=0)
        return np.stack([(factors * coils).sum(axis=0) for factors in conjugate_maps])

    def _normalized(self, image: Array) -> Array:
        """``(S^H S)^-1 image`` at each pixel, for the maps ``S``: it turns `_gather` into the least-squares inverse."""
        if self.maps is None:
            return image
        sets, parts = (self.maps, image) if self.channel_axis == 0 else (self.maps[None], image[None])
        gram = np.einsum("sc...,tc...->...st", sets.conj(), sets)
        gram += (np.einsum("...ss->...s", gram) == 0)[..., None] * np.eye(len(sets), dtype=bool)
        solved = np.linalg.solve(gram, np.moveaxis(parts, 0, -1)[..., None])[..., 0]
        return np.moveaxis(solved, -1, 0).reshape(image.shape).astype(image.dtype, order="C")

    def combine(self, image: Array) -> Array:
        """The root sum of squares of the sets' images, with the phase of the first."""
        if self.channel_axis is None:
            return image
        return np.hypot.reduce(np.abs(image), axis=0) * np.sign(np.where(image[0] == 0, 1, image[0]))
