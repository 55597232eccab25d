"""The steps from the picture of a PSF to a kernel."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
from scipy import ndimage

from ..._arrays import Array, as_finite, check_positive, find_channel_axis
from ...operators._psf_faults import background, is_fft_ordered
from ._geometry import crop, offset, regrid

_SIGNIFICANT = 5  # Standard deviations by which a local mean must exceed the noise to count as light.
_CORE_WIDTH, _HAZE_WIDTH = 3, 7  # Pixels, of those local means.
_SAME_PIXEL = 0.01  # A smaller relative difference between pixel sizes is rounding in a file's header.

Report = Callable[[str], Any]


def _numbers(values: Any) -> str:
    return " x ".join(f"{value + 0.0:.4g}" for value in np.ravel(values))


def _apply_alpha(kernels: Array, alpha: Array, report: Report) -> Array:
    """Where the opacity varies, the kernel was drawn on a transparent ground, with a pen of any colour."""
    if alpha.shape != kernels.shape[1:]:
        raise ValueError(f"alpha has the shape {alpha.shape}, but the PSF has {kernels.shape[1:]}.")
    if alpha.min() == alpha.max():
        return kernels
    report("took it from the alpha channel")
    drawn = kernels * alpha
    return drawn if drawn.any() else alpha[None]


def _without_noise(psf: Array, noise: float) -> Array:
    """The core as it is, the haze around it smoothed, and zero elsewhere. Clipping alone would leave a new pedestal."""

    def significant(mean: Array, width: int) -> Array:
        return mean > _SIGNIFICANT * noise / width ** (psf.ndim / 2)

    bright = significant(ndimage.uniform_filter(psf, _CORE_WIDTH, mode="constant"), _CORE_WIDTH)
    core = ndimage.binary_dilation(bright)
    haze = ndimage.uniform_filter(np.where(core, 0, psf), _HAZE_WIDTH, mode="constant")
    return np.where(core, psf.clip(0), haze * significant(haze, _HAZE_WIDTH))


def _remove_pedestal(psf: Array, pedestal: float | str, report: Report) -> Array:
    level, noise = background(psf)
    if pedestal == "auto" and psf.min() >= 0 and level - psf.min() > 2 * (psf.max() - level) and level:
        report("inverted it, since it is dark on a bright ground")
        psf, level = level - psf, 0.0
    if level := level if isinstance(pedestal, str) else pedestal:
        report(f"removed a background of {level:.4g}")
        psf = psf - level
    if psf.min() < 0 < noise and psf.min() > -2 * _SIGNIFICANT * noise:  # Deeper troughs belong to the kernel.
        report(f"removed noise of {noise:.2g} around it")
        psf = _without_noise(psf, noise)
    return psf


def _distinct_channels(kernels: Array) -> Array:
    """One kernel, if the channels that hold anything differ only in brightness."""
    lit = [psf / np.abs(psf).sum() for psf in kernels if psf.any()]
    if lit and all(np.abs(psf - lit[0]).sum() < 0.01 for psf in lit):
        return kernels.sum(axis=0, keepdims=True)
    return kernels


def _steps(spacing: Any, image_spacing: Any, ndim: int) -> Array:
    """The size of the image's pixel, in those of the PSF."""
    if spacing is None and image_spacing is None:
        return np.ones(ndim)
    lengths = []
    for name, value in ("spacing", spacing), ("image_spacing", image_spacing):
        if value is None or np.shape(value) not in ((), (ndim,)):
            raise ValueError(f"To resample, {name} must be one number or one for each of {ndim} axes, got {value!r}.")
        lengths.append(np.array([check_positive(x, name) for x in np.broadcast_to(value, ndim).tolist()]))
    steps = lengths[1] / lengths[0]
    if not ((steps > 1 / 20) & (steps < 50)).all():
        raise ValueError(
            f"The PSF's pixels measure {_numbers(lengths[0])} and the image's {_numbers(lengths[1])}. "
            "Are they in the same unit?"
        )
    return np.where(np.abs(steps - 1) < _SAME_PIXEL, 1, steps)


def prepare_psf(
    psf: npt.ArrayLike,
    *,
    spacing: float | Sequence[float] | None = None,
    image_spacing: float | Sequence[float] | None = None,
    pedestal: float | str | None = "auto",
    center: bool = True,
    alpha: npt.ArrayLike | None = None,
    channel_axis: int | str | None = "auto",
    report: Callable[[str], Any] | None = None,
) -> Array:
    """A kernel for `Blur`, from a measured bead, a drawing or another program's PSF.

    It removes the background and its noise, centres, resamples, crops empty margins and scales the sum to one. A step
    that is not needed changes nothing.

    Parameters
    ----------
    psf : array or Picture
        One to three spatial axes, and perhaps channels. What `io.read` gives brings its colour axis and alpha
        channel, and its `spacing` once `image_spacing` is given.
    spacing, image_spacing : float or tuple of float, optional
        The pixel's size in the PSF and in the image, in one unit. With both, the kernel is resampled.
    pedestal : float, "auto" or None
        The camera's offset and any even background. "auto" measures it far from the peak, if the PSF is flat there.
    center : bool
        Undo the order of an FFT, and move the kernel to ``shape // 2``: a measured bead to a fraction of a pixel, and
        the path of a shake only if it misses the centre altogether. All channels move together.
    alpha : array, optional
        The opacity of a drawing. The fourth of four colours is taken as that, unless `channel_axis` is a number.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of length 3 or 4 after two or three others.
    report : callable, optional
        Called with a few words on each step that changes something; `print`, for example.

    Returns
    -------
    ndarray
        The float64 kernel. It keeps the channel axis only if the channels differ, and each of them then sums to one.

    Examples
    --------
    >>> bead = np.full((15, 15), 100)
    >>> bead[3:6, 8:11] += np.outer([10, 20, 10], [10, 20, 10])
    >>> (16 * prepare_psf(bead, report=print)).round(6)
    removed a background of 100
    moved it by 3 x -2 pixels, to the centre
    cropped it to 3 x 3
    scaled it by 1/1600
    array([[1., 2., 1.],
           [2., 4., 2.],
           [1., 2., 1.]])
    """
    say: Report = report or (lambda text: None)
    values = as_finite(psf, "The PSF")
    if np.iscomplexobj(values):
        raise ValueError("The PSF is complex. Give a coherent PSF to Blur as it is.")
    if not (pedestal in ("auto", None) or (not isinstance(pedestal, str) and np.isfinite(pedestal))):
        raise ValueError(f"pedestal must be a finite number, 'auto' or None; got {pedestal!r}.")
    if channel_axis == "auto" and hasattr(psf, "colour"):
        channel_axis = -1 if psf.colour else None
    axis = find_channel_axis(values.shape, channel_axis)
    kernels = (values[None] if axis is None else np.moveaxis(values, axis, 0)).astype(np.float64)
    if not 2 <= kernels.ndim <= 4 or not kernels.size:
        raise ValueError(f"The PSF must have one to three spatial axes, but has the shape {values.shape}.")
    alpha = getattr(psf, "alpha", None) if alpha is None else alpha
    if alpha is None and channel_axis == "auto" and len(kernels) == 4:
        kernels, alpha = kernels[:3], kernels[3]
    if spacing is None and image_spacing is not None:
        spacing = getattr(psf, "spacing", None)
    steps = _steps(spacing, image_spacing, kernels.ndim - 1)

    if alpha is not None:
        kernels = _apply_alpha(kernels, as_finite(alpha, "alpha").astype(np.float64), say)
    kernels, space = _distinct_channels(kernels), tuple(range(1, kernels.ndim))
    if center and is_fft_ordered(kernels.sum(axis=0)):
        say("moved its centre from the corners to the middle")
        kernels = np.fft.fftshift(kernels, space)
    if pedestal is not None:
        kernels = _distinct_channels(np.stack([_remove_pedestal(kernel, pedestal, say) for kernel in kernels]))
    sums = kernels.sum(axis=space, keepdims=True)
    if not (np.abs(sums) > 1e-6 * np.abs(kernels).sum(axis=space, keepdims=True)).all():
        raise ValueError(f"{'A channel of the' if len(kernels) > 1 else 'The'} PSF sums to zero, so it is no blur.")
    kernels = kernels / sums

    offsets = offset(kernels.sum(axis=0)) if center else np.zeros(len(space))
    if offsets.any():
        say(f"moved it by {_numbers(-offsets.round(2))} pixels, to the centre")
    if (steps != 1).any():
        say(f"resampled it from pixels of {_numbers(spacing)} to {_numbers(image_spacing)}")
    regridded = regrid(kernels, offsets, steps)
    kernels = crop(regridded)
    if kernels.size < regridded.size and kernels[0].size < values.size / (1 if axis is None else values.shape[axis]):
        say(f"cropped it to {_numbers(kernels.shape[1:])}")
    if (np.abs(sums - 1) > 1e-3).any():
        say(f"scaled it by 1/{sums.mean():.6g}" if len(sums) == 1 else "scaled each channel to sum to 1")
    kernels = kernels / kernels.sum(axis=space, keepdims=True)
    return kernels[0] if axis is None or len(kernels) == 1 else np.moveaxis(kernels, 0, axis)
