"""One run of the command line: read, check, solve, write, and say in one line what went wrong."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ._arguments import COMMANDS, parse
from ._command import InputFile
from ._models import build


def _say(kind: str, message: Any) -> None:
    print(f"sparse-estimators: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _protect_inputs(args: argparse.Namespace) -> None:
    output = Path(args.output)
    for source in vars(args).values():
        if isinstance(source, InputFile) and output.exists():
            files = Path(source), Path(source.rpartition(":")[0])
            if any(file.is_file() and output.samefile(file) for file in files):
                raise ValueError(f"{args.output} is also an input, and is never overwritten.")


def _run(args: argparse.Namespace) -> None:
    import numpy as np

    from ..io import check_writable, write

    _protect_inputs(args)
    check_writable(args.output, overwrite=args.overwrite)
    job = COMMANDS[args.command].prepare(args)
    check_writable(args.output, job.like, keep_float=args.float)
    if job.summary and not args.quiet:
        print(*job.summary, sep="\n")
    finite, weights = np.isfinite(job.data), job.weights
    if not finite.any():
        raise ValueError(f"Every value of {args.input} is NaN or infinite.")
    estimator = job.estimator(build(args, job))
    if not finite.all():
        if bad := np.count_nonzero(~finite if weights is None else ~finite & (weights != 0)):
            warnings.warn(f"{bad} value(s) of the input are NaN or infinite, and count as missing.", stacklevel=1)
        weights = finite if weights is None else np.where(finite, weights, 0)
    images = estimator.fit(job.data, weights=weights).reconstruct()
    write(args.output, job.arrange(images), job.like, keep_float=args.float, overwrite=args.overwrite)
    weight = f", lam={estimator.lam_:.6g}" if hasattr(estimator, "lam_") else ""
    lines = [*job.finish(estimator), f"Wrote {args.output} ({type(estimator).__name__}{weight})"]
    if not args.quiet:
        print(*lines, sep="\n")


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
