"""The command line of a package of benchmarks, in which each public module is a row with a `report`."""

import argparse
import importlib
import pkgutil
import time

from ._shared import DOCS, MissingData, add_data_option, hardware, write_section


def main(package: str, page: str) -> None:
    """A row rewrites the section of its own name, on its module's `PAGE` or else on `page`."""
    module = importlib.import_module(package)
    known = [each.name for each in pkgutil.iter_modules(module.__path__) if each.name[0] != "_"]
    description = f"{module.__doc__} Each row rewrites its own section of the docs."
    parser = argparse.ArgumentParser(prog=f"python -m {package}", description=description)
    parser.add_argument("rows", nargs="*", metavar="row", help=f"any of {', '.join(known)} [all]")
    parser.add_argument("--no-write", action="store_true", help="only print")
    add_data_option(parser)
    options = parser.parse_args()
    if unknown := sorted(set(options.rows) - set(known)):
        parser.error(f"unknown rows {unknown}: choose from {known}")
    for name in options.rows or known:
        row, start = importlib.import_module(f"{package}.{name}"), time.perf_counter()
        try:
            text = row.report(options.data).strip()
        except MissingData as error:
            print(f"Skipped {name}. {error}")
            continue
        seconds = time.perf_counter() - start
        text += f"\n\n`python -m {package} {name}` takes {seconds:.0f} s ({hardware()})."
        print(f"## {name}\n\n{text}\n", flush=True)
        if not options.no_write:
            write_section(DOCS / getattr(row, "PAGE", page), name, text)
