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
_SECTORS = 16  # The views are averaged down to this number, so that noise casts no shadow.
_QUARTILE = 0.78  # The lower quartile of the absolute second differences of unit noise.
_RIM = 2  # Columns beyond the shadow, where the object is too faint to cast one.
_SHORT = 0.5  # A ray is short if less than this share of the image's narrower side lies along it.
_DENSE = 0.9  # The quantile of the long rays' mean densities that the short ones must exceed, to prove an overhang.
# The share of the continuation that a scene covers. Its corners add room, and in too much room a model spreads the
# object out, which lowers the image's level.
_COVERED = 0.8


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
    parts = np.array_split(np.argsort(geometry.angles), min(_SECTORS, len(sinogram)))
    views = np.array([sinogram[part].mean(axis=0, dtype=np.float64) for part in parts])
    noise = np.quantile(np.abs(np.diff(views, 2)), 0.25) / _QUARTILE if views.shape[1] > 2 else 0
    shadow = np.flatnonzero(views.max(axis=0) > air_level(views) + 4 * noise)
    if not shadow.size:
        return 0.0
    (before, after), last = Extension(views, geometry.center).widths, views.shape[1] - 1
    low = -_COVERED * before - 0.5 if shadow[0] == 0 else max(shadow[0] - _RIM, -0.5)
    high = last + _COVERED * after + 0.5 if shadow[-1] == last else min(shadow[-1] + _RIM, last + 0.5)
    offset = max(geometry.center - low, high - geometry.center) * geometry.spacing
    return offset / float(np.hypot(1, offset / geometry.source))


def overhangs(sinogram: Array, geometry: Geometry) -> bool:
    """Whether the rays that graze the image carry more than it could give them at the densities of the long rays.

    Bright corners would do that too. But then a detector's reading follows the length of its ray in the image.
    """
    lengths = chords(geometry)
    short, long = lengths < _SHORT * min(geometry.shape), lengths > 0.99 * min(geometry.shape)
    if not (long.any() and short.any()):
        return False
    density = max(np.quantile(sinogram[long] / lengths[long], _DENSE), 0)
    count = short.sum(axis=0)
    reading, length = (np.sum(a * short, axis=0) / np.maximum(count, 1) for a in (sinogram, lengths))
    other_reading, other_length = (
        np.sum(a * ~short, axis=0) / np.maximum(len(sinogram) - count, 1) for a in (sinogram, lengths)
    )
    noise = np.sqrt(np.mean(sinogram[sinogram < 0] ** 2)) if (sinogram < 0).any() else 0.0
    heavy = reading > density * length + air_level(sinogram) + 5 * noise / np.sqrt(np.maximum(count, 1))
    level = 2 * reading * other_length >= other_reading * (length + other_length)
    return bool((heavy & level & (6 * count > len(sinogram))).any())
