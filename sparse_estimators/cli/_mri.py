"""The command ``mri``."""

from __future__ import annotations

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from ._command import Command, InputFile, Job, blank

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--mask", type=InputFile, metavar="FILE", help="the sampled entries (default: those that are not zero)")
    add(
        "--maps",
        type=InputFile,
        metavar="FILE",
        help="coil sensitivities (default: estimated from the middle of k-space)",
    )
    add("--volume", action="store_true", help="k-space has three spatial axes")


def _coils_first(values: NDArray[Any], source: str) -> NDArray[Any]:
    """The coils are the first axis or the last, whichever is shorter."""
    import numpy as np

    if values.shape[-1] >= values.shape[0]:
        return values
    warnings.warn(f"The last axis of {source}, of length {values.shape[-1]}, is taken as the coils.", stacklevel=1)
    return np.moveaxis(values, -1, 0)


def _prepare(args: argparse.Namespace) -> Job:
    """One image, from one coil or several."""
    import numpy as np

    from ..io import read
    from ..operators import MaskedFFT, MultiCoilFFT
    from ..preprocessing import estimate_coil_maps

    kspace, ndim = read(args.input, names=("kspace",), colour=False).values, 3 if args.volume else 2
    if not np.iscomplexobj(kspace) or kspace.ndim - ndim not in (0, 1):
        raise ValueError(
            f"k-space must be complex, with {ndim} spatial axes and perhaps one for the coils; {args.input} holds "
            f"{kspace.dtype} of shape {kspace.shape}."
        )
    if not kspace.any():
        raise ValueError(f"The k-space in {args.input} is zero everywhere.")
    coils = kspace[None] if kspace.ndim == ndim else _coils_first(kspace, args.input)
    mask = (
        (coils != 0).any(axis=0)
        if args.mask is None
        else MaskedFFT(read(args.mask, names=("mask",), colour=False).values).mask
    )
    if mask.shape != coils.shape[1:]:
        raise ValueError(f"The mask has the shape {mask.shape}, but k-space has {coils.shape[1:]}.")
    like = blank(mask.shape, np.complex64)
    if len(coils) == 1 and args.maps is None:
        return Job(coils, MaskedFFT(mask), like, lambda images: images[0], ndim)
    if args.maps is None:
        maps = estimate_coil_maps(coils, mask=mask & np.isfinite(coils).all(axis=0))
    else:
        maps = _coils_first(read(args.maps, names=("maps",), colour=False).values, args.maps)
    return Job(coils[None], MultiCoilFFT(mask, maps), like, lambda images: images[0], ndim)


MRI = Command("mri", "reconstruct an image from centred Cartesian k-space", _add_flags, _prepare)
