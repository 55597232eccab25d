"""For each command: from its files and flags to observations and their operator."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array, as_finite, as_float, as_mask, check_positive
from ..io._containers import read
from ..io._ct import read_scan
from ..io._images import Picture
from ..operators import Blur, FanBeam, MaskedFFT, MultiCoilFFT, Radon
from ..preprocessing import estimate_coil_maps, find_center


@dataclass
class Job:
    """A stack of observations. `arrange` turns the stack of their images into values that are laid out `like` so."""

    data: Array
    operator: Any
    like: Picture
    arrange: Callable[[Array], Array]
    ndim: int = 2
    colour: bool = False
    defaults: dict[str, Any] = field(default_factory=dict)


def _pages(picture: Picture, ndim: int, asker: str) -> Job:
    """The signals, images or volumes of a picture, whatever other axes it has."""
    values, colour = picture.values, picture.colour
    if values.ndim - colour < ndim:
        raise ValueError(f"{asker} has {ndim} axes, but the input, of shape {values.shape}, has fewer spatial axes.")
    last = values.ndim - colour - ndim
    depth = picture.axes.index("Z") if ndim == 3 and "Z" in picture.axes else last
    moved = np.moveaxis(values, depth, last)

    def arrange(images: Array) -> Array:
        return np.moveaxis(images.reshape(moved.shape), last, depth)

    return Job(moved.reshape(-1, *moved.shape[last:]), None, picture, arrange, ndim, colour)


def _blank(shape: tuple[int, ...], dtype: type) -> Picture:
    return Picture(np.broadcast_to(dtype(0), shape))


def denoise(args: argparse.Namespace) -> Job:
    """Each page by itself, or one volume."""
    picture = read(args.input)
    return _pages(picture, 3 if args.volume else min(picture.values.ndim, 2), "--volume")


smooth = denoise


def deblur(args: argparse.Namespace) -> Job:
    """Each page with a 2-D PSF, or one volume with a 3-D one."""
    picture, kernel = read(args.input), read(args.psf, ("psf", "kernel"), plain=True)
    psf = as_finite(kernel.values, f"The PSF {args.psf}").astype(np.result_type(kernel.values, np.float64))
    if kernel.colour:
        if (psf != psf[..., :1]).any():
            raise ValueError(f"The PSF {args.psf} is in colour, and its channels differ. Save it as a grey image.")
        psf = psf[..., 0]
    psf = psf.ravel() if picture.values.ndim == 1 and psf.size == max(psf.shape) else psf
    if psf.ndim < 2 <= picture.values.ndim:
        raise ValueError(f"The PSF {args.psf} has one axis, so its direction is unknown. Save a row or a column.")
    if not abs(psf.sum()) > 1e-6 * np.abs(psf).sum():
        raise ValueError(f"The PSF {args.psf} sums to zero, so it is no blur.")
    job = _pages(picture, psf.ndim, f"The PSF {args.psf}")
    if any(k > n for k, n in zip(psf.shape, job.data.shape[1:], strict=False)):
        raise ValueError(f"The PSF, of shape {psf.shape}, is larger than the image, {job.data.shape[1:]}.")
    job.operator = Blur(job.data.shape[1:], psf / psf.sum(), channel_axis=-1 if job.colour else None)
    if psf.ndim == 3 and not np.iscomplexobj(job.data) and not (job.data < 0).any():
        job.defaults = {"bounds": (0, None), "tol": 1e-3}  # A microscope misses a cone of frequencies; this fills it.
    return job


def ct(args: argparse.Namespace) -> Job:
    """Each detector row as a slice."""
    sinogram, angles, is_raw = read_scan(args.input, args.slices, args.angles)
    _, n_slices, n_bins = sinogram.shape
    distances = args.source_distance, args.detector_distance
    if (fan := distances != (None, None)) and None in distances:
        raise ValueError("A fan beam needs both --source-distance and --detector-distance.")
    pitch = check_positive(args.detector_spacing, "--detector-spacing")
    if fan:
        source = check_positive(args.source_distance, "--source-distance")
        behind = check_positive(args.detector_distance, "--detector-distance", zero=True)
        pitch *= source / (source + behind)
    pixel = pitch if args.pixel_size is None else check_positive(args.pixel_size, "--pixel-size")
    shape = (max(1, round(n_bins * pitch / pixel)) if args.size is None else args.size,) * 2
    center: Any = "auto" if args.center is None and is_raw and not fan else args.center
    if center == "auto":
        if fan:
            raise ValueError("--center auto is for parallel beams. Give the detector index of the axis.")
        center = find_center(sinogram, angles)
        if not args.quiet:
            print(f"The axis is at detector index {center:.2f}")
    operator: Any
    if fan:
        operator = FanBeam(shape, angles, n_bins, args.detector_spacing, source, behind, pixel, center=center)
    else:
        operator, sinogram = Radon(shape, angles, n_bins, pitch / pixel, center), sinogram / pixel
    like = _blank((n_slices, *shape) if n_slices > 1 else shape, np.float32)
    return Job(
        sinogram.swapaxes(0, 1),
        operator,
        like,
        lambda images: images.reshape(like.values.shape),
        defaults={"bounds": (0, None), "tol": 1e-3},
    )


def _coils_first(values: Array, source: str) -> Array:
    """The coils are the first axis or the last, whichever is shorter."""
    if values.shape[-1] >= values.shape[0]:
        return values
    warnings.warn(f"The last axis of {source}, of length {values.shape[-1]}, is taken as the coils.", stacklevel=1)
    return np.moveaxis(values, -1, 0)


def mri(args: argparse.Namespace) -> Job:
    """One image, from one coil or several."""
    kspace, ndim = as_float(read(args.input, ("kspace",), plain=True).values), 3 if args.volume else 2
    if not np.iscomplexobj(kspace) or kspace.ndim - ndim not in (0, 1):
        raise ValueError(
            f"k-space must be complex, with {ndim} spatial axes and perhaps one for the coils; {args.input} holds "
            f"{kspace.dtype} of shape {kspace.shape}."
        )
    if not kspace.any():
        raise ValueError(f"The k-space in {args.input} is zero everywhere.")
    coils = kspace[None] if kspace.ndim == ndim else _coils_first(kspace, args.input)
    mask = (coils != 0).any(axis=0) if args.mask is None else as_mask(read(args.mask, ("mask",), plain=True).values)
    if mask.shape != coils.shape[1:]:
        raise ValueError(f"The mask has the shape {mask.shape}, but k-space has {coils.shape[1:]}.")
    like = _blank(mask.shape, np.complex64)
    if len(coils) == 1 and args.maps is None:
        return Job(coils, MaskedFFT(mask), like, lambda images: images[0], ndim)
    if args.maps is None:
        maps = estimate_coil_maps(coils, mask=mask & np.isfinite(coils).all(axis=0))
    else:
        maps = _coils_first(read(args.maps, ("maps",), plain=True).values, args.maps)
    return Job(coils[None], MultiCoilFFT(mask, maps), like, lambda images: images[0], ndim)
