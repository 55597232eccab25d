"""The PSF of ``deblur``: from a file or from the optics, and to a file."""

import argparse
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..datasets import confocal_psf, widefield_psf
from ..io import Picture, check_writable, read, write
from ..operators import Blur
from ..preprocessing import prepare_psf
from ._command import Job, pages

_NANOMETRES = {"angstrom": 0.1, "nm": 1.0, "um": 1e3, "mm": 1e6, "cm": 1e7, "inch": 2.54e7, "m": 1e9}
_PRINTED_PIXEL = 2e4  # Nanometres. A larger pixel, given for a centimetre or an inch, is a printer's resolution.


def with_spacing(picture: Picture, spacing: tuple[float, ...] | None, flag: str) -> Picture:
    """`picture` with the spacing of a flag, in nanometres. Three lengths make its pages a volume."""
    if spacing is None:
        return picture
    if len(spacing) not in (2, 3) or len(spacing) > picture.ndim - picture.colour:
        raise ValueError(f"{flag} must be Z,Y,X for a volume or Y,X for an image, and the data are {picture.shape}.")
    axes = picture.axes
    if len(spacing) == 3 and "Z" not in axes:
        depth = picture.sample_axes(3)[0]
        axes = f"{axes[:depth]}Z{axes[depth + 1 :]}"
    by_letter = dict(zip("ZYX"[-len(spacing) :], spacing, strict=True))
    return replace(picture, axes=axes, spacing=tuple(by_letter[c] / 1e3 for c in axes if c in by_letter), unit="um")


def _letters(picture: Picture, ndim: int) -> str:
    return "".join(picture.axes[axis] for axis in picture.sample_axes(ndim)[:ndim])


def _nanometres(picture: Picture, ndim: int) -> dict[str, float]:
    """The pixel's size in the sample by the letter of its axis, as far as the file tells it."""
    ndim = ndim if picture.sample_spacing(ndim) else min(ndim, 2)
    spacing = [length * _NANOMETRES.get(picture.unit or "", 0) for length in picture.sample_spacing(ndim) or ()]
    if not any(spacing) or (picture.unit in ("cm", "inch", "m") and min(spacing) > _PRINTED_PIXEL):
        return {}
    return dict(zip(_letters(picture, ndim), spacing, strict=True))


def _channels_last(picture: Picture) -> Picture:
    """With its channels as colours, which is where `Blur` takes a PSF for each."""
    if picture.colour or "C" not in picture.axes:
        return picture
    values = np.moveaxis(picture.values, picture.axes.index("C"), -1)
    return replace(picture, values=values, axes=picture.axes.replace("C", "") + "S")


def stack_centred(psfs: list[Any]) -> Any:
    """Kernels along a new first axis, each padded to the largest about its centre."""
    size = np.max([psf.shape for psf in psfs], axis=0)
    return np.stack([np.pad(psf, [(n // 2, n // 2) for n in size - psf.shape]) for psf in psfs])


def storable(path: str, psf: Picture) -> Picture:
    """`psf` as the format of `path` can hold it: in floating point, or else in 16 bits."""
    try:
        check_writable(path, psf, keep_float=True)
    except ValueError:
        psf = replace(psf, values=(psf.values.clip(0) * (65535 / psf.values.max())).round().astype(np.uint16))
        check_writable(path, psf)
    return psf


def save_psf(args: argparse.Namespace, psf: Picture) -> str:
    """Write ``--save-psf``, and return the summary's line."""
    write(args.save_psf, storable(args.save_psf, psf), overwrite=args.overwrite)
    return f"Wrote {args.save_psf}"


def _job(args: argparse.Namespace, picture: Picture, psf: Any, ndim: int, steps: list[str]) -> Job:
    """`psf` has `ndim` spatial axes in the picture's order, and then perhaps one for the channels."""
    per_channel = psf.ndim > ndim
    source = _channels_last(picture) if per_channel else picture
    job = pages(source, ndim, "The PSF")
    if per_channel and psf.shape[-1] != (n_channels := source.shape[-1] if source.colour else 1):
        raise ValueError(f"There are PSFs for {psf.shape[-1]} channels, but {args.input} has {n_channels}.")
    if source is not picture:
        arrange, job.like = job.arrange, picture
        job.arrange = lambda images: np.moveaxis(arrange(images), -1, picture.axes.index("C"))
    job.operator = Blur(job.data.shape[1:], psf, channel_axis=-1 if job.colour else None)
    job.summary = [f"PSF: {'; '.join(steps)}"] if steps else []
    if args.save_psf:
        axes = _letters(picture, ndim) + ("S" if picture.colour else "C") * per_channel
        saved = Picture(psf.astype(np.float32), axes=axes, spacing=picture.sample_spacing(ndim), unit=picture.unit)
        storable(args.save_psf, saved)
        job.finish = lambda fitted: [save_psf(args, saved)]
    return job


def from_file(args: argparse.Namespace, picture: Picture) -> Job:
    """The job for ``--psf``."""
    kernel = _channels_last(read(args.psf, names=("psf", "kernel"), colour=False))
    if picture.colour and picture.ndim == kernel.ndim == 3 and kernel.shape[-1] == picture.shape[-1]:
        kernel = replace(kernel, axes="YXS")  # A bare array with a kernel for each of the photograph's colours.
    kernel = with_spacing(kernel, args.psf_spacing, "--psf-spacing")
    if picture.ndim == 1 and kernel.values.size == max(kernel.shape):
        kernel = Picture(kernel.values.ravel())
    ndim, values, alpha = kernel.ndim - kernel.colour, kernel.values, kernel.alpha
    if ndim < 2 <= picture.ndim:
        raise ValueError(f"The PSF {args.psf} has one axis, so its direction is unknown. Save a row or a column.")
    if ndim > 3:
        raise ValueError(f"The PSF {args.psf} has {ndim} spatial axes, and at most 3 are supported.")
    shape = pages(picture, ndim, f"The PSF {args.psf}").data.shape[1 : ndim + 1]
    letters, own = _letters(picture, ndim), kernel.axes[:ndim]
    if sorted(letters) == sorted(own) and "Z" in own:
        values = values.transpose([*map(own.index, letters), *[ndim] * kernel.colour])
    settings: dict[str, Any] = {"pedestal": None, "center": False} if args.raw_psf else {}
    fine, coarse = _nanometres(kernel, ndim), _nanometres(picture, ndim)
    if args.psf_spacing and not coarse:
        raise ValueError(f"--psf-spacing needs --spacing, since {args.input} does not state its pixel size.")
    if fine and coarse and not args.raw_psf:
        pairs = [(fine[c], coarse[c]) if c in fine and c in coarse else (1, 1) for c in letters]
        settings["spacing"], settings["image_spacing"] = zip(*pairs, strict=True)
    steps: list[str] = []
    psf = prepare_psf(values, alpha=alpha, channel_axis=-1 if kernel.colour else None, report=steps.append, **settings)
    # Along the optical axis, a PSF rightly reaches from every plane to every other.
    across = [axis for axis, letter in enumerate(letters) if ndim < 3 or letter in "XY"]
    if any(min(psf.shape[axis], values.shape[axis]) > shape[axis] for axis in across):
        raise ValueError(f"The PSF, of shape {psf.shape}, is larger than the image, {shape}.")
    return _job(args, picture, psf, ndim, steps)


def from_optics(args: argparse.Namespace, picture: Picture) -> Job:
    """The job for ``--na``."""
    ndim = 3 if "Z" in picture.axes else 2
    if ndim == 2 and "Q" in picture.axes and args.spacing is None:
        raise ValueError(f"Say what the pages of {args.input} are: --spacing Z,Y,X for a volume, or Y,X for images.")
    shape = pages(picture, ndim, "A microscope's PSF").data.shape[1 : ndim + 1]
    letters, wanted, voxel = _letters(picture, ndim), "ZYX"[-ndim:], _nanometres(picture, ndim)
    if len(voxel) < ndim:
        raise ValueError(
            f"{args.input} does not state its voxel size. Give --spacing {','.join(wanted)} in nanometres."
        )
    if args.excitation and len(args.excitation) != len(args.wavelength):
        raise ValueError("--excitation and --wavelength must list equally many wavelengths.")
    if len(args.wavelength) == 1 and "C" in picture.axes and picture.shape[picture.axes.index("C")] > 1:
        warnings.warn("All channels get one PSF. --wavelength takes one for each, with commas.", stacklevel=1)
    names = "immersion_index", "sample_index", "depth", "pinhole"
    optics = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    grid = [shape[letters.index(c)] for c in wanted], [voxel[c] for c in wanted]
    kernels = [
        confocal_psf(*grid, numerical_aperture=args.na, wavelength=emitted, excitation_wavelength=laser, **optics)
        if laser
        else widefield_psf(*grid, numerical_aperture=args.na, wavelength=emitted, **optics)
        for emitted, laser in zip(args.wavelength, args.excitation or [None] * len(args.wavelength), strict=True)
    ]
    psf = stack_centred(kernels).transpose([*(1 + wanted.index(c) for c in letters), 0])
    kind, lengths = "confocal" if args.excitation else "widefield", " x ".join(f"{n:.4g}" for n in grid[1])
    job = _job(args, picture, psf if len(kernels) > 1 else psf[..., 0], ndim, [f"{kind}, for voxels of {lengths} nm"])
    if (
        ndim == 3 and picture.dtype.kind in "iu"
    ):  # The haze returns to its sources, which then outgrow the input's type.
        job.like = replace(picture, values=np.broadcast_to(np.float32(0), picture.shape))
    return job
