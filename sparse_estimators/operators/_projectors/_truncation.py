"""What lies beyond the detector's ends and the image's sides, as far as a sinogram tells.

Beyond the detector, a view is continued as that of a uniform cylinder on the axis,
``p(t)^2 = p(edge)^2 - b (t^2 - edge^2)``, where ``b`` is four times the squared density and is fitted to the mean view
(after Hsieh et al. 2004, Med. Phys. 31, 2385). A view that ends in air is thereby continued with zeros.
"""

import numpy as np

from ..._arrays import Array
from ._geometry import Geometry, chords

_WIDEST = 2.5  # The largest object, in radii of the field of view. A wider one costs time and shifts the level little.
_AIR = 0.05  # What a ray through air may read, as a share of the sinogram's peak.
_SHORT = 0.6  # A ray is short if less than this share of the image's narrower side lies along it.
_EXCESS = 1.25  # How much denser than any long ray the short ones may be, before something must lie outside the image.


def _continuation(views: Array, center: float) -> tuple[Array, Array]:
    """For views as (angle, ..., detector): ``b`` for each sinogram, and the distances of both ends from the axis."""
    squares = (np.arange(views.shape[-1]) - center) ** 2
    edges = np.sqrt(squares[[0, -1]])
    mean = views.mean(axis=0, dtype=np.float64)
    spread = squares - squares.mean()
    fitted = -(mean**2 @ spread) / max(spread @ spread, 1e-30)
    highest = np.abs(views[..., [0, -1]][..., edges > edges.max() / 2]).max(axis=(0, -1), initial=0).astype(np.float64)
    return np.maximum(fitted, highest**2 / ((_WIDEST**2 - 1) * max(edges.max(), 1) ** 2) + 1e-300), edges


class Extension:
    """The continuation of `views`, which are (angle, ..., detector), beyond both ends of the detector."""

    def __init__(self, views: Array, center: float):
        self._b, self._edges = _continuation(views, center)
        self._ends = views[..., [0, -1]]
        radii = np.sqrt(self._edges**2 + (self._ends.astype(np.float64) ** 2 / self._b[..., None]))
        reach = np.minimum(radii.reshape(-1, 2).max(axis=0), _WIDEST * self._edges.max()) - self._edges
        self.widths = [int(width) for width in reach]  # The detectors that it adds before and after.

    def beyond(self, side: int, views: slice = slice(None)) -> Array:
        """The values before the first detector (`side` 0) or after the last (1), in the detector's order."""
        edge, ends = self._edges[side], self._ends[views, ..., side, None]
        fall = self._b[..., None] * ((edge + np.arange(1, self.widths[side] + 1)) ** 2 - edge**2)
        values = np.sign(ends) * np.sqrt(np.maximum(ends.astype(np.float64) ** 2 - fall, 0))
        return values[..., :: 1 if side else -1].astype(ends.dtype)


def air_level(views: Array) -> float:
    """The value up to which a ray may have passed through nothing but air."""
    return _AIR * float(views.mean(axis=0).max())


def object_radius(sinogram: Array, geometry: Geometry) -> float:
    """How far from the axis the object reaches, in pixels."""
    first, last = Extension(sinogram, geometry.center).widths
    tenth = np.quantile(sinogram, 0.9, axis=0)  # Noise hardly raises it, and the object's farthest part does.
    shadow = np.flatnonzero(tenth - tenth.min().clip(0, air_level(sinogram)) > air_level(sinogram))
    if not shadow.size:
        return 0.0
    low = shadow[0] - first * (shadow[0] == 0)
    high = shadow[-1] + last * (shadow[-1] == tenth.size - 1)
    offset = max(geometry.center - low, high - geometry.center) * geometry.spacing
    return offset / float(np.hypot(1, offset / geometry.source))


def overhangs(sinogram: Array, geometry: Geometry) -> bool:
    """Whether the rays that graze the image carry more than it could give them at the densities of the other rays."""
    lengths = chords(geometry)
    short = lengths < _SHORT * min(geometry.shape)
    if short.all() or not short.any():
        return False
    density = max(np.quantile(sinogram[~short] / lengths[~short], 0.99), 0)
    excess = np.where(short, sinogram - _EXCESS * density * lengths, 0).sum(axis=0)
    count = short.sum(axis=0)
    # Each detector by itself, on enough views to average its noise, which the negative values show.
    noise = np.sqrt(np.mean(np.minimum(sinogram, 0) ** 2) * 2 / max(np.mean(sinogram <= 0) * 2, 0.05))
    return bool((excess > count * air_level(sinogram) + 5 * noise * np.sqrt(count))[4 * count > len(sinogram)].any())
