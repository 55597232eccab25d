"""``python -m benchmarks.speed [PART ...]`` measures, prints, and rewrites those parts of docs/performance.md."""

import argparse
from pathlib import Path

import joblib
import numpy as np

from .._shared import DOCS, MissingData, add_data_option, hardware, table, write_section
from . import _costs, _photographs, _scans, _signals
from ._timing import Race

RACES = {
    race.__name__: race
    for race in (
        _photographs.denoising,
        _photographs.deblurring,
        _photographs.smoothing,
        _scans.coils,
        _scans.projection,
        _scans.limited_angle,
        _scans.six_lines,
        _signals.steps,
        _photographs.concavity,
    )
}
COSTS = {
    cost.__name__: cost
    for cost in (_costs.default_call, _costs.iteration, _costs.scaling, _costs.large_projector, _costs.start_up)
}


def _row(race: Race) -> list[str]:
    def show(seconds: float | None) -> str:
        return "not installed" if seconds is None else f"{seconds:.3g} s" if np.isfinite(seconds) else "not reached"

    def ours(seconds: float) -> str:
        compared = race.theirs and np.isfinite(race.theirs + seconds)
        return show(seconds) + (f" (**{race.theirs / seconds:.1f}**)" if compared else "")

    loosest = "" if race.default is None else ours(race.ours)
    return [race.work, race.peer, show(race.theirs), ours(race.default or race.ours), loosest, race.note]


def _races(names: list[str], folder: Path | None) -> str:
    rows = []
    for name in names:
        try:
            rows += [_row(race) for race in RACES[name](folder)]
        except MissingData as error:
            print(f"Skipping {name}: {error}")
    return table(["Work", "Peer", "Theirs", "Ours, default `tol`", "Ours, loosest `tol`", "Our setting; theirs"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["peers", *COSTS]
    parser.add_argument("parts", nargs="*", help=f"of {parts}; or single races, which are only printed: {list(RACES)}")
    add_data_option(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*parts, *RACES}:
        parser.error(f"unknown parts: {sorted(unknown)}")
    for part in arguments.parts or parts:
        text = COSTS[part]() if part in COSTS else _races([part] if part in RACES else list(RACES), arguments.data)
        print(text, end="\n\n", flush=True)
        if part in parts:
            write_section(DOCS / "performance.md", part, text)
            write_section(
                DOCS / "performance.md", "hardware", f"Measured on {joblib.cpu_count()} cores of an {hardware()}."
            )


if __name__ == "__main__":
    main()
