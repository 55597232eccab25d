"""Rerun the papers' experiments, and rewrite their sections of docs/papers.md."""

import argparse
import time

from .._shared import DOCS, MissingData, add_data_option, hardware, write_section
from . import analytic, lou, song, unseen, wang, you, zhang

EXPERIMENTS = {
    f"{paper.__name__.rpartition('.')[2]}-{experiment.__name__.replace('_', '-')}": experiment
    for paper in (song, zhang, wang, lou, you, unseen, analytic)
    for experiment in paper.EXPERIMENTS
}


def main() -> None:
    """Run the experiments that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"papers, such as song, or experiments: {', '.join(EXPERIMENTS)}")
    add_data_option(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*EXPERIMENTS, *(name.partition("-")[0] for name in EXPERIMENTS)}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose a paper or one of {', '.join(EXPERIMENTS)}.")
    for name, experiment in EXPERIMENTS.items():
        if arguments.names and not {name, name.partition("-")[0]} & set(arguments.names):
            continue
        clock = time.process_time()
        try:
            text = experiment(arguments.data)
        except MissingData as error:
            print(f"{name}: skipped. {error}")
            continue
        text += (
            f"\n\n<sub>`python -m benchmarks.papers {name}`: {time.process_time() - clock:.0f} s; {hardware()}</sub>"
        )
        write_section(DOCS / "papers.md", name, text)
        print(f"{text}\n", flush=True)


if __name__ == "__main__":
    main()
