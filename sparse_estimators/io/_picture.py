"""What `read` returns: values, with what their axes are and how large a pixel is."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array, Shape, find_channel_axis

_LETTERS = "XYZTCSQ"


@dataclass(eq=False)
class Picture:
    """The values of a file, which ``np.asarray`` and ``fit`` accept, with their layout and metadata.

    Parameters
    ----------
    values : array
        Any colours are along the last axis. The alpha channel is not among them.
    axes : str, optional
        A letter for each axis: X, Y and Z are space, T is time, C channels, S colours, and Q is unknown.
    spacing : tuple of float, optional
        The length of a pixel along each of the axes Z, Y and X that there are, in their order. Where the step between
        slices is not known, it has only the other two.
    unit : str, optional
        The unit of `spacing`, such as "nm", "um", "mm" or "inch".
    alpha : ndarray, optional
        The opacity of each pixel.
    metadata : dict, optional
        Whatever else `write` carries over, such as "time_step", "time_unit", "channel_names" and "affine".

    Examples
    --------
    >>> Picture(np.zeros((5, 20, 30)), spacing=(0.3, 0.1, 0.1), unit="um").axes
    'ZYX'
    """

    values: Any
    _: KW_ONLY
    axes: str = ""
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    alpha: Array | None = field(default=None, repr=False)
    metadata: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not hasattr(self.values, "shape"):
            self.values = np.asarray(self.values)
        if self.spacing is not None:
            self.spacing = tuple(float(length) for length in self.spacing)
        n_lengths = len(self.spacing or ())
        if not self.axes:
            colour = n_lengths < self.ndim and find_channel_axis(self.shape, "auto") is not None
            self.axes = axes_of(self.ndim, colour, volume=n_lengths == 3)
        if len(self.axes) != self.ndim or not are_axes(self.axes):
            raise ValueError(
                f"axes must be one of the letters {_LETTERS} for each axis of {self.shape}, with S last and only Q "
                f"repeated; got {self.axes!r}."
            )
        if self.spacing is not None and not is_spacing(self.spacing, self.axes):
            raise ValueError(
                f"spacing must be a positive length for each of Z, Y, X in {self.axes}, got {self.spacing}."
            )

    @property
    def shape(self) -> Shape:
        """That of the values."""
        return tuple(self.values.shape)

    @property
    def ndim(self) -> int:
        """That of the values."""
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        """That of the values."""
        return self.values.dtype

    @property
    def colour(self) -> bool:
        """Whether the last axis holds colours."""
        return self.axes.endswith("S")

    def sample_axes(self, ndim: int) -> tuple[int, ...]:
        """The axes of one signal, image or volume, for `ndim` of 1, 2 or 3, and then any colour axis."""
        # Without a Z, a volume's depth is the nearest other axis, and channels are the last choice.
        ranked = sorted(range(self.ndim - self.colour), key=lambda axis: ("XYZQTC".index(self.axes[axis]), -axis))
        if ndim == 1 and self.shape[ranked[0]] == 1:  # A column.
            ranked = ranked[1:] or ranked
        return (*sorted(ranked[:ndim]), *[self.ndim - 1] * self.colour)

    def sample_spacing(self, ndim: int) -> tuple[float, ...] | None:
        """The spacing along the spatial axes of such a sample, if all of it is known."""
        known, letters = lengths(self), [self.axes[axis] for axis in self.sample_axes(ndim)[:ndim]]
        return tuple(known[letter] for letter in letters) if len(letters) == ndim and {*letters} <= {*known} else None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __repr__(self) -> str:
        spacing = f", spacing={self.spacing} {self.unit or ''}".rstrip() if self.spacing else ""
        return f"<{type(self).__name__} {self.axes} {self.shape} {self.dtype}{spacing}>"


def axes_of(ndim: int, colour: bool, *, volume: bool = False) -> str:
    """The letters of images or volumes, of which nothing is known but whether they are in `colour`."""
    return ("Z" * volume + "YX" + "S" * colour)[-ndim:].rjust(ndim, "Q")[:ndim]


def are_axes(axes: str) -> bool:
    """Whether these are valid letters for a picture."""
    named = axes.replace("Q", "")
    return set(axes) <= set(_LETTERS) and len(set(named)) == len(named) and "S" not in axes[:-1]


def _spaced_letters(axes: str, n_lengths: int) -> list[str]:
    return [letter for letter in axes if letter in "XY" or (letter == "Z" and n_lengths > sum(map(axes.count, "XY")))]


def is_spacing(spacing: tuple[float, ...], axes: str) -> bool:
    """Whether this is a valid spacing for these axes."""
    return 0 < len(spacing) == len(_spaced_letters(axes, len(spacing))) and all(0 < n < math.inf for n in spacing)


def lengths(picture: Picture) -> dict[str, float]:
    """The spacing by the letter of its axis."""
    spacing = picture.spacing or ()
    return dict(zip(_spaced_letters(picture.axes, len(spacing)), spacing, strict=False))


def spacing_of(axes: str, known: dict[str, Any]) -> tuple[float, ...] | None:
    """The spacing from a header's lengths by letter, of which any may be None, zero or nonsense."""
    valid = {letter: float(n) for letter, n in known.items() if n is not None and 0 < float(n) < math.inf}
    if any(letter in axes and letter not in valid for letter in "XY"):
        return None
    return tuple(valid[letter] for letter in axes if letter in valid and letter in "XYZ") or None
