"""One run of the command line: each input in turn, and one line for whatever goes wrong."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ._arguments import COMMANDS, parse
from ._batch import is_batch, plan

_EXPECTED = (ValueError, OSError, MemoryError, FloatingPointError, ImportError)


def _say(kind: str, message: Any, about: str = "") -> None:
    text = " ".join(str(message).split()) or type(message).__name__
    print(f"sparse-estimators: {kind}: {'' if about in text else f'{about}: '}{text}", file=sys.stderr)


def _succeeds(args: argparse.Namespace, count: str) -> bool:
    """Run for one input. In a batch, `count` says which it is, and every message names it."""
    from ._run import run

    about = args.input if count else ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message, about)
            *lines, last = run(args, COMMANDS[args.command])
    except Exception as error:
        if not (count or isinstance(error, _EXPECTED)):  # Nothing about one file may stop a batch.
            raise
        _say("error", error, about)
        return False
    if not args.quiet:
        print(*lines, count + last, sep="\n", flush=True)
    return True


def _run_all(args: argparse.Namespace) -> int:
    batch, pairs, failed = is_batch(args), plan(args), 0
    for number, (source, output) in enumerate(pairs, 1):
        one = argparse.Namespace(**vars(args) | {"input": source, "output": output})
        failed += not _succeeds(one, f"[{number}/{len(pairs)}] " * batch)
    if failed and len(pairs) > 1:
        _say("error", f"{failed} of {len(pairs)} inputs failed.")
    return int(failed > 0)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str, optional
        The arguments after the program's name; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 1 if any input failed, or 130 after Ctrl-C. Wrong usage raises ``SystemExit(2)``.
    """
    args = parse(argv)
    try:
        return _run_all(args)
    except _EXPECTED as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
