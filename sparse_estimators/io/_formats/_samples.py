"""What bitmaps and TIFFs share: turning an image upright, and its alpha channel."""

from typing import Any

import numpy as np

from ..._arrays import Array
from .._picture import Picture

ORIENTATION = 274  # The tag, in EXIF and in TIFF.
_FLIPS = {2: (-2,), 3: (-3, -2), 4: (-3,), 6: (-2,), 7: (-3, -2), 8: (-3,)}


def is_turned(orientation: Any) -> bool:
    """Whether the stored rows are the upright image's columns."""
    return orientation in (5, 6, 7, 8)


def from_samples(samples: Array, orientation: Any, has_alpha: bool, leading: str = "") -> Picture:
    """The upright picture of an array whose last axes are (row, column, sample)."""
    if is_turned(orientation):
        samples = samples.swapaxes(-3, -2)
    samples = np.flip(samples * np.uint8(255) if samples.dtype == bool else samples, _FLIPS.get(orientation, ()))
    values, alpha = (samples[..., :-1], samples[..., -1]) if has_alpha else (samples, None)
    colour = values.shape[-1] > 1
    axes = leading.rjust(values.ndim - 3, "Q") + "YX" + "S" * colour
    return Picture(np.ascontiguousarray(values if colour else values[..., 0]), axes=axes, alpha=alpha)


def with_alpha(values: Array, alpha: Array | None) -> Array:
    """The values with `alpha` as one more sample."""
    if alpha is None:
        return values
    return np.concatenate([values.reshape(*alpha.shape, -1), alpha[..., None].astype(values.dtype)], axis=-1)


def is_opaque(alpha: Any) -> bool:
    """Whether an alpha channel hides nothing."""
    return bool((alpha == (np.iinfo(alpha.dtype).max if alpha.dtype.kind in "iu" else 1)).all())
