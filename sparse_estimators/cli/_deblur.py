"""The command ``deblur``: its flags, and the job for a PSF from a file, from the optics, or from the photograph."""

from __future__ import annotations

import argparse
import math
import os
from typing import Any

from ._command import Command, InputFile, Job, pages

# Flags that mean something only with one source of the PSF.
_NEEDS = {
    "psf": ("raw_psf", "psf_spacing"),
    "na": ("wavelength", "immersion_index", "sample_index", "depth", "excitation"),
    "excitation": ("pinhole",),
}


def _lengths(text: str) -> tuple[float, ...]:
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        values = ()
    if not values or not all(0 < value < math.inf for value in values):
        raise argparse.ArgumentTypeError(f"expected positive numbers with commas between them, got {text!r}")
    return values


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--psf", type=InputFile, metavar="FILE", help="the point-spread function, 2-D or 3-D (default: estimate it)")
    add("--raw-psf", action="store_true", help="only scale --psf to sum to 1; do not clean, centre or resample it")
    add("--psf-size", type=int, metavar="PIXELS", help="the width of an estimated PSF (default: as it needs)")
    add("--save-psf", metavar="FILE", help="write the PSF that was used")
    add = parser.add_argument_group("a microscope (lengths in nanometres)").add_argument
    add("--spacing", type=_lengths, metavar="Z,Y,X", help="the voxel's size, or Y,X (default: from the file)")
    add("--psf-spacing", type=_lengths, metavar="Z,Y,X", help="the same for --psf")
    add("--na", type=float, help="the numerical aperture, to compute the PSF from the optics")
    add("--wavelength", type=_lengths, metavar="NM", help="of the emission; or one for each channel, with commas")
    add("--immersion-index", type=float, metavar="N", help="1.33 for water, 1.515 for oil (default: 1, for air)")
    add("--sample-index", type=float, metavar="N", help="the sample's refractive index (default: the immersion's)")
    add("--depth", type=float, metavar="NM", help="of the object below the coverslip (default: 0)")
    add("--excitation", type=_lengths, metavar="NM", help="the laser's wavelength, which makes the PSF confocal")
    add("--pinhole", type=float, metavar="AIRY", help="its diameter in Airy units (default: 1)")


def _check_flags(args: argparse.Namespace) -> None:
    def given(name: str) -> bool:
        return getattr(args, name) is not None and getattr(args, name) is not False

    def flag(name: str) -> str:
        return "--" + name.replace("_", "-")

    if len(sources := [name for name in ("psf", "na", "psf_size") if given(name)]) > 1:
        raise ValueError(f"{flag(sources[0])} and {flag(sources[1])} are different sources of the PSF. Give one.")
    for needed, names in _NEEDS.items():
        if not given(needed) and (stray := next(filter(given, names), None)):
            raise ValueError(f"{flag(stray)} needs {flag(needed)}.")
    if given("na") and not given("wavelength"):
        raise ValueError("--na needs --wavelength.")
    if given("raw_psf") and given("psf_spacing"):
        raise ValueError("--raw-psf does not resample, so it has no use for --psf-spacing.")


def _check_psf_output(args: argparse.Namespace) -> None:
    from ..io import check_writable

    if len(args.inputs) > 1 or args.input != args.inputs[0]:
        raise ValueError("--save-psf names one file, so it takes one input.")
    if os.path.realpath(args.save_psf) == os.path.realpath(args.output):
        raise ValueError("--save-psf and the output are the same file.")
    sources = [name for source in (args.input, args.psf or "") for name in (source, source.rpartition(":")[0])]
    if os.path.exists(args.save_psf) and any(os.path.exists(s) and os.path.samefile(s, args.save_psf) for s in sources):
        raise ValueError(f"{args.save_psf} is also an input, and is never overwritten.")
    check_writable(args.save_psf, overwrite=args.overwrite)


def _blind(args: argparse.Namespace, picture: Any) -> Job:
    """Each page with a kernel of its own."""
    import numpy as np

    from .. import BlindDeconvolution
    from ..io import Picture
    from ._psf import save_psf, stack_centred, storable

    if "Z" in picture.axes or picture.ndim - picture.colour < 2:
        raise ValueError(
            f"Only a photograph's blur can be estimated. For {args.input}, give --psf, or --na and the optics."
        )
    if args.lazy:
        raise MemoryError
    job = pages(picture, 2, "A photograph")
    job.spacing = None
    if args.save_psf:
        storable(args.save_psf, Picture(np.ones((len(job.data), 9, 9)).squeeze()))
    size, axis = "auto" if args.psf_size is None else args.psf_size, -1 if job.colour else None
    job.estimator = lambda built: BlindDeconvolution(built, psf_size=size, channel_axis=axis)

    def finish(fitted: Any) -> list[str]:
        psfs = fitted.psf_ if isinstance(fitted.psf_, list) else [fitted.psf_]
        lines = [
            "PSF: found no blur" if psf.max() == 1 else "PSF: estimated a blur of {} x {} pixels".format(*psf.shape)
            for psf in psfs
        ]
        if args.save_psf:
            saved = Picture(stack_centred(psfs), axes="QYX") if len(psfs) > 1 else Picture(psfs[0])
            lines.append(save_psf(args, saved))
        return lines

    job.finish = finish
    return job


def _prepare(args: argparse.Namespace) -> Job:
    """Each page with a 2-D PSF, or each volume with a 3-D one."""
    from ..io import read
    from ._psf import from_file, from_optics, with_spacing

    _check_flags(args)
    if args.save_psf:
        _check_psf_output(args)
    picture = with_spacing(read(args.input, lazy=args.lazy), args.spacing, "--spacing")
    if args.psf is not None:
        return from_file(args, picture)
    return _blind(args, picture) if args.na is None else from_optics(args, picture)


DEBLUR = Command("deblur", "undo a blur, known or not", _add_flags, _prepare, streams=True)
