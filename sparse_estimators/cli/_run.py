"""From one input to its output: in memory, or in a stream where that has no room."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..io import Picture, check_writable, write
from ._command import Command, Job
from ._models import build

_ARRAY_SUFFIXES = (
    ".npy",
    ".npz",
    ".mat",
    ".h5",
    ".hdf5",
    ".zarr",
    ".cfl",
)  # The others get a complex image's magnitude.
_SEARCHED = 3  # Observations of a stream on which the weight is chosen, as in ``fit``.


def _observations(job: Job, data: Any) -> Any:
    """`data` with the job's spacing, for ``fit`` to take."""
    if job.spacing is None:
        return data
    return Picture(data, axes="Q" + "ZYX"[-job.ndim :] + "S" * job.colour, spacing=job.spacing)


def _fit(args: argparse.Namespace, job: Job) -> Any:
    """The fitted estimator. NaN and infinity count as missing."""
    finite, weights = np.isfinite(job.data), job.weights
    if not finite.any():
        raise ValueError(f"Every value of {args.input} is NaN or infinite.")
    estimator = job.estimator(build(args, job))
    if not finite.all():
        if bad := np.count_nonzero(~finite if weights is None else ~finite & (weights != 0)):
            warnings.warn(f"{bad} value(s) of the input are NaN or infinite, and count as missing.", stacklevel=1)
        weights = finite if weights is None else np.where(finite, weights, 0)
    return estimator.fit(_observations(job, job.data), weights=weights)


@contextmanager
def _bar(args: argparse.Namespace, total: int) -> Iterator[Any]:
    from tqdm import tqdm

    with tqdm(desc=args.input, total=total, unit=" images", disable=args.quiet or not sys.stderr.isatty()) as bar:
        yield bar


def _write(args: argparse.Namespace, values: Any, like: Picture) -> None:
    """Integers keep their type; floating point keeps the precision that it was computed in."""
    if not args.output.lower().rstrip("/").endswith(_ARRAY_SUFFIXES):
        pieces = isinstance(values, Iterator)
        if (like if pieces else values).dtype.kind == "c":
            values = map(abs, values) if pieces else abs(values)
    if like.dtype.kind in "fc" and hasattr(values, "dtype"):
        like = replace(like, values=np.broadcast_to(np.zeros((), values.dtype), like.shape))
    write(args.output, values, like, keep_float=args.float, overwrite=args.overwrite)


def _stream(args: argparse.Namespace, job: Job) -> Any:
    """Solve a Dask stack with the weight of a few of its observations. Returns the estimator of those."""
    from ..distributed import reconstruct

    n = len(job.data)
    picks = sorted({(2 * k + 1) * n // (2 * _SEARCHED) for k in range(_SEARCHED)})
    sample = replace(job, data=np.stack([np.asarray(job.data[index]) for index in picks]))
    estimator = _fit(args, sample)
    if hasattr(estimator, "spacing_"):
        estimator.set_params(spacing=estimator.spacing_)
    images = reconstruct(estimator, job.data)
    with _bar(args, n) as bar:

        def counted(block: Any) -> Any:
            bar.update(len(block))
            return block

        _write(args, job.arrange(images.map_blocks(counted, meta=np.empty((0,) * images.ndim, images.dtype))), job.like)
    return estimator


def _in_pieces(args: argparse.Namespace, job: Job, blocks: Any) -> Any:
    estimator = job.estimator(build(args, job))
    with _bar(args, job.like.shape[0]) as bar:
        if not bar.disable and "verbose" in estimator.get_params(deep=False):
            estimator.set_params(verbose=False)

        def counted() -> Iterator[Any]:
            for piece in blocks(estimator):
                bar.update(len(piece))
                yield piece

        _write(args, counted(), job.like)
    return estimator


def _attempt(args: argparse.Namespace, command: Command, lazy: bool) -> list[str]:
    args = argparse.Namespace(**vars(args), lazy=lazy)
    job = command.prepare(args)
    check_writable(args.output, job.like, keep_float=args.float)
    if job.summary and not args.quiet:
        print(*job.summary, sep="\n")
    if job.blocks is not None:
        estimator = _in_pieces(args, job, job.blocks)
    elif not lazy:
        estimator = _fit(args, job)
        _write(args, job.arrange(estimator.reconstruct()), job.like)
    elif len(job.data) > 1 and job.weights is None:
        estimator = _stream(args, job)
    else:
        raise MemoryError
    weight = f", lam={estimator.lam_:.6g}" if hasattr(estimator, "lam_") else ""
    noise = getattr(getattr(estimator, "estimator_", estimator), "noise_", None)
    measured = [] if noise is None or command.name == "smooth" else [f"Noise: {noise}"]
    return [*job.finish(estimator), *measured, f"Wrote {args.output} ({type(estimator).__name__}{weight})"]


def run(args: argparse.Namespace, command: Command) -> list[str]:
    """Read ``args.input``, solve, and write ``args.output``. Returns the lines of the summary."""
    check_writable(args.output, overwrite=args.overwrite)
    try:
        return _attempt(args, command, lazy=False)
    except MemoryError as error:
        if not command.streams:
            raise
        refusal = str(error)  # Only the text: the traceback would keep the data alive.
    try:
        return _attempt(args, command, lazy=True)
    except MemoryError as error:
        raise MemoryError(str(error) or refusal) from error
    except ImportError as error:
        raise MemoryError(f"{refusal} A stack would stream through. {error}") from error
