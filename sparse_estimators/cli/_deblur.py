"""The command ``deblur``."""

import argparse

from ._command import Command, InputFile, Job, pages


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--psf",
        type=InputFile,
        required=True,
        metavar="FILE",
        help="the point-spread function, 2-D or 3-D; it is scaled to sum to 1",
    )


def _prepare(args: argparse.Namespace) -> Job:
    """Each page with a 2-D PSF, or one volume with a 3-D one."""
    import numpy as np

    from ..io import read
    from ..operators import Blur

    picture, kernel = read(args.input), read(args.psf, names=("psf", "kernel"), colour=False)
    psf = kernel.values.astype(np.result_type(kernel.values, np.float64))
    if not np.isfinite(psf).all():
        raise ValueError(f"The PSF {args.psf} holds NaN or infinite values.")
    if kernel.colour:
        if (psf != psf[..., :1]).any():
            raise ValueError(f"The PSF {args.psf} is in colour, and its channels differ. Save it as a grey image.")
        psf = psf[..., 0]
    psf = psf.ravel() if picture.values.ndim == 1 and psf.size == max(psf.shape) else psf
    if psf.ndim < 2 <= picture.values.ndim:
        raise ValueError(f"The PSF {args.psf} has one axis, so its direction is unknown. Save a row or a column.")
    if not abs(psf.sum()) > 1e-6 * np.abs(psf).sum():
        raise ValueError(f"The PSF {args.psf} sums to zero, so it is no blur.")
    job = pages(picture, psf.ndim, f"The PSF {args.psf}")
    if any(k > n for k, n in zip(psf.shape, job.data.shape[1:], strict=False)):
        raise ValueError(f"The PSF, of shape {psf.shape}, is larger than the image, {job.data.shape[1:]}.")
    job.operator = Blur(job.data.shape[1:], psf / psf.sum(), channel_axis=-1 if job.colour else None)
    if psf.ndim == 3 and not np.iscomplexobj(job.data) and not (job.data < 0).any():
        job.defaults = {"bounds": (0, None), "tol": 1e-3}  # A microscope misses a cone of frequencies; this fills it.
    return job


DEBLUR = Command("deblur", "undo a known blur", _add_flags, _prepare)
