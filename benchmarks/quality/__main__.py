"""Measure image quality with default parameters. Each row rewrites its own section of the docs."""

import argparse
import importlib
import pkgutil
import time
from pathlib import Path

from .._shared import DOCS, MissingData, add_data_option, hardware, write_section

ROWS = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name[0] != "_"]


def main() -> None:
    """A row's section has the row's name, on its module's `PAGE` or else in quality.md."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="row", help=f"any of {', '.join(ROWS)} [all]")
    parser.add_argument("--no-write", action="store_true", help="only print")
    add_data_option(parser)
    options = parser.parse_args()
    if unknown := sorted(set(options.rows) - set(ROWS)):
        parser.error(f"unknown rows {unknown}: choose from {ROWS}")
    for name in options.rows or ROWS:
        row, start = importlib.import_module(f"{__package__}.{name}"), time.perf_counter()
        try:
            text = row.report(options.data).strip()
        except MissingData as error:
            print(f"Skipped {name}. {error}")
            continue
        seconds = time.perf_counter() - start
        text += f"\n\n`python -m benchmarks.quality {name}` takes {seconds:.0f} s ({hardware()})."
        print(f"## {name}\n\n{text}\n", flush=True)
        if not options.no_write:
            write_section(DOCS / getattr(row, "PAGE", "quality.md"), name, text)


if __name__ == "__main__":
    main()
