"""A scanner's geometry, and the image and the projector that go with it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array
from ...operators._projectors import ConeBeam, FanBeam, Radon
from ...operators._projectors._projector import Projector
from ...operators._projectors._ray_weights import is_offset
from ...operators._projectors._truncation import object_radius

_WIDEST_SKETCH = 1.3  # In radii of the field of view. Whatever lies beyond hardly looks like a stripe.


@dataclass(frozen=True)
class Setup:
    """Lengths are in one unit, and the centre in the detector's indices. A parallel beam's `source` is infinite."""

    angles: Array
    n_rows: int
    n_columns: int
    pitch: float
    source: float
    behind: float
    cone: bool
    center: float
    center_row: float

    @property
    def bin(self) -> float:
        """The detector's pitch as seen at the axis."""
        return self.pitch / (1 + self.behind / self.source)

    @property
    def long_side(self) -> float:
        """The columns from the axis to the detector's farther end."""
        return max(self.center + 0.5, self.n_columns - 0.5 - self.center)

    def plane(self, shape: tuple[int, ...], pixel: float, boundary: str = "zero") -> Projector:
        """The projector of a slice, or of each of a stack."""
        shared: dict[str, Any] = {"center": self.center, "boundary": boundary}
        if math.isinf(self.source):
            return Radon(shape, self.angles, self.n_columns, self.pitch / pixel, **shared)
        return FanBeam(shape, self.angles, self.n_columns, self.pitch, self.source, self.behind, pixel, **shared)

    def radius_of(self, sinogram: Array) -> float:
        """How far the object reaches from the axis, in bins."""
        return object_radius(sinogram, self.plane((1, 1), self.bin)._geometry())

    def field_width(self, sinogram: Array) -> int:
        """The bins that the detector covers; for an offset one in a full turn, those that the turn covers."""
        offset = is_offset(self.plane((1, 1), self.bin)._geometry())
        return 2 * round(self.long_side) if offset and self.radius_of(sinogram) > self.n_columns / 2 else self.n_columns

    def sketch_plane(self, sinogram: Array) -> Projector:
        """The projector of a slice that holds the object, with a pixel for each bin."""
        radius = np.clip(self.radius_of(sinogram) + 2, self.n_columns / 2, _WIDEST_SKETCH * self.long_side)
        return self.plane((2 * int(min(radius, self.source / self.bin / 2**0.5 - 1)),) * 2, self.bin)

    def cone_slab(self, shape: tuple[int, ...], voxel: float, slices: slice) -> tuple[ConeBeam, slice]:
        """The projector of some `slices` of a volume that faces the detector's middle, and the rows that see them."""
        middle = ((self.n_rows - 1) / 2 - self.center_row) * self.bin
        low, high = (middle + (index - shape[0] / 2) * voxel for index in (slices.start, slices.stop))
        depth = min(math.hypot(*shape[1:]) / 2 * voxel / self.source, 0.9)
        seen = [self.center_row + z / (1 + side * depth) / self.bin for z in (low, high) for side in (-1, 1)]
        first = int(np.clip(math.floor(min(seen)), 0, self.n_rows - 1))
        stop = int(np.clip(math.ceil(max(seen)) + 1, first + 1, self.n_rows))
        operator = ConeBeam(
            (slices.stop - slices.start, *shape[1:]),
            self.angles,
            (stop - first, self.n_columns),
            self.pitch,
            self.source,
            self.behind,
            voxel,
            (self.center_row - first, self.center),
            height=(low + high) / 2,
            boundary="unknown",
        )
        return operator, slice(first, stop)
