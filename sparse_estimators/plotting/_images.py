"""Results side by side, and along a line."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import numpy.typing as npt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from .._arrays import Array, as_float, find_channel_axis
from ..metrics import psnr, ssim
from ._axes import figure_and_axes


def _gather(images: Mapping[str, Any], truth: Any, ndims: tuple[int, ...]) -> dict[str, Array]:
    """The truth, if any, and then the images; all of one shape."""
    if not isinstance(images, Mapping) or not images:
        raise TypeError("images must be a dict from titles to images or fitted estimators, with at least one.")
    if truth is not None and "Truth" in images:
        raise ValueError("The title 'Truth' is taken by truth.")
    given = ({} if truth is None else {"Truth": truth}) | dict(images)
    arrays = {k: as_float(v.reconstruct() if hasattr(v, "reconstruct") else v, repr(k)) for k, v in given.items()}
    shape, *others = {array.shape for array in arrays.values()}
    if others:
        raise ValueError(f"The images differ in shape: { {k: array.shape for k, array in arrays.items()} }.")
    if len(shape) - (find_channel_axis(shape, "auto") is not None) not in ndims:
        raise ValueError(f"An array of shape {shape} is not one image. Of a stack or a volume, pass a slice.")
    return arrays


def _visible(image: Array) -> Array:
    return np.abs(image) if np.iscomplexobj(image) else image


def _show(ax: Axes, image: Array, low: float, high: float) -> None:
    image = _visible(image)
    if image.ndim == 3:
        image = np.clip((image[..., :3] - low) / (high - low or 1), 0, 1)
    ax.imshow(image, cmap="gray", vmin=low, vmax=high)


def compare(
    images: Mapping[str, Any],
    truth: npt.ArrayLike | None = None,
    *,
    zoom: tuple[slice, slice] | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Images side by side on one grey scale; with `truth`, also their PSNR, SSIM and error maps.

    Parameters
    ----------
    images : dict
        From titles to 2-D images, grey or colour, or to fitted estimators. Complex ones show their magnitude.
    truth : array, optional
    zoom : (slice, slice), optional
        Rows and columns to enlarge in a second row, such as ``np.s_[40:80, 100:140]``.
    limits : (low, high), optional
        The values of black and white. By default the range of the truth, or else of the last image.

    Returns
    -------
    matplotlib.figure.Figure
    """
    arrays = _gather(images, truth, (2,))
    reference = _visible(arrays["Truth"] if truth is not None else list(arrays.values())[-1])
    low, high = (float(np.nanmin(reference)), float(np.nanmax(reference))) if limits is None else limits
    if zoom is not None:
        spans = [range(n)[cut] for n, cut in zip(reference.shape, zoom, strict=False) if isinstance(cut, slice)]
        if len(spans) != 2 or not all(spans):
            raise ValueError(f"zoom must be two slices within the shape {reference.shape}, got {zoom!r}.")
    n_rows, aspect = 1 + (zoom is not None) + (truth is not None), np.clip(len(reference) / reference.shape[1], 0.3, 2)
    size = (2.4 * len(arrays), 2.4 * aspect * n_rows + 0.5)
    figure, axes = plt.subplots(n_rows, len(arrays), figsize=size, squeeze=False, layout="constrained")
    for ax in axes.flat:
        ax.set_axis_off()
    errors = []
    for index, (title, image) in enumerate(arrays.items()):
        _show(axes[0, index], image, low, high)
        if truth is not None and index:
            title += f"\n{psnr(truth, image):.1f} dB, SSIM {ssim(truth, image):.3f}"
            errors.append(np.atleast_3d(np.abs(image - arrays["Truth"])).mean(axis=-1))
        axes[0, index].set_title(title, fontsize=10)
        if zoom is not None:
            _show(axes[1, index], image[zoom], low, high)
            corner, (height, width) = (spans[1][0] - 0.5, spans[0][0] - 0.5), (s[-1] + 1 - s[0] for s in spans)
            axes[0, index].add_patch(Rectangle(corner, width, height, fill=False, color="tab:orange"))
    if errors:
        top = float(np.quantile(errors, 0.995) or np.max(errors) or 1)
        for ax, error in zip(axes[-1, 1:], errors, strict=True):
            shown = ax.imshow(error, cmap="magma", vmin=0, vmax=top)
        figure.colorbar(shown, axes[-1, 0].inset_axes([0.85, 0.05, 0.06, 0.9]), label="Error", location="left")
    return figure


def profile(
    images: Mapping[str, Any],
    truth: npt.ArrayLike | None = None,
    *,
    line: tuple[tuple[float, float], tuple[float, float]] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The values of images along a line, or whole 1-D signals.

    Parameters
    ----------
    images : dict
        As in `compare`. Colours are averaged.
    truth : array, optional
    line : ((row, column), (row, column)), optional
        Its two ends. By default the middle row.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    from skimage.measure import profile_line

    arrays = _gather(images, truth, (1, 2))
    shape = next(iter(arrays.values())).shape[:2]
    ends = np.array(((shape[0] // 2, 0), (shape[0] // 2, shape[-1] - 1)) if line is None else line, float)
    if line is not None and (len(shape) < 2 or ends.shape != (2, 2) or not ((ends >= 0) & (ends + 1 <= shape)).all()):
        raise ValueError(f"line must be two (row, column) points within an image of shape {shape}, got {line!r}.")
    figure, ax = figure_and_axes(ax)
    for index, (title, image) in enumerate(arrays.items()):
        values, length = _visible(image), len(image) - 1.0
        if values.ndim > 1:
            values = profile_line(np.atleast_3d(values).mean(axis=-1), ends[0], ends[1], order=1, mode="nearest")
            length = float(np.hypot(*(ends[1] - ends[0])))
        style: Any = {"color": "black", "linestyle": "--", "zorder": 3} if truth is not None and not index else {}
        ax.plot(np.linspace(0, length, len(values)), values, label=title, linewidth=1, **style)
    ax.set(xlabel="Pixels along the line", ylabel="Value")
    ax.legend()
    return figure
