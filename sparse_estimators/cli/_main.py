"""One run of the command line: read, check, solve, write, and say in one line what went wrong."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..io._containers import locate
from ..io._write import Output
from . import _commands
from ._arguments import parse
from ._models import build


def _say(kind: str, message: Any) -> None:
    print(f"sparse-estimators: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _run(args: argparse.Namespace) -> None:
    sources = [getattr(args, name, None) for name in ("input", "psf", "angles", "mask", "maps")]
    output = Output(args.output, [locate(source)[0] for source in sources if source], args.overwrite)
    job = getattr(_commands, args.command)(args)
    output.prepare(job.like, keep_float=args.float)
    if (bad := np.count_nonzero(~np.isfinite(job.data))) == job.data.size:
        raise ValueError(f"Every value of {args.input} is NaN or infinite.")
    estimator = build(args, job)
    if bad:
        warnings.warn(f"{bad} value(s) of the input are NaN or infinite, and count as missing.", stacklevel=1)
    images = estimator.fit(job.data, weights=np.isfinite(job.data) if bad else None).reconstruct()
    output.write(job.arrange(images))
    if not args.quiet:
        weight = f", lam={estimator.lam_:.6g}" if hasattr(estimator, "lam_") else ""
        print(f"Wrote {args.output} ({type(estimator).__name__}{weight})")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str, optional
        The arguments after the program's name; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 1 after an error, or 130 after Ctrl-C. Wrong usage raises ``SystemExit(2)``.
    """
    args = parse(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _run(args)
    except (ValueError, OSError, MemoryError, FloatingPointError) as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    return 0
