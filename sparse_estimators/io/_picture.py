"""What `read` returns: values, with what their axes are and how large a pixel is."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array


@dataclass(eq=False)
class Picture:
    """The values of a file, which ``np.asarray`` and ``fit`` accept, with their layout and metadata.

    Parameters
    ----------
    values : ndarray
        Any colours are along the last axis. The alpha channel is not among them.
    axes : str, optional
        A letter for each axis: X, Y and Z are space, T is time, C channels, S colours, and Q is unknown.
    spacing : tuple of float, optional
        The length of a pixel along each of the axes Z, Y and X that there are, in their order.
    unit : str, optional
        The unit of `spacing`.
    alpha : ndarray, optional
        The opacity of each pixel.
    metadata : dict, optional
        Whatever else `write` carries over to the output.
    """

    values: Array
    _: KW_ONLY
    axes: str = ""
    spacing: tuple[float, ...] | None = None
    unit: str | None = None
    alpha: Array | None = field(default=None, repr=False)
    metadata: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        spatial = "ZYX" if self.spacing is not None and len(self.spacing) == 3 else "YX"
        self.axes = self.axes or spatial[-self.values.ndim :].rjust(self.values.ndim, "Q")

    @property
    def colour(self) -> bool:
        """Whether the last axis holds colours."""
        return self.axes.endswith("S")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)


def axes_of(ndim: int, colour: bool) -> str:
    """The letters of images, of which nothing is known but whether they are in `colour`."""
    return ("YX" + "S" * colour)[-ndim:].rjust(ndim, "Q")
