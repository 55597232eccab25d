"""The command line and the picture that the examples on real data share."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


def parse_arguments(description: str | None) -> argparse.Namespace:
    """The data folder, and where the picture goes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the data folder")
    parser.add_argument("--output", type=Path, default=Path("output"), help="the folder for the picture [output]")
    parser.add_argument("--quick", action="store_true", help="take the weight from a formula, with no search")
    options = parser.parse_args()
    options.lam_rule = "noise" if options.quick else "auto"
    return options


def save_picture(path: Path, panels: dict[str, np.ndarray], low: float, high: float) -> None:
    """Titled grey images side by side, in one window."""
    figure = Figure(figsize=(4.5 * len(panels), 4.8), layout="constrained")
    for axes, (title, image) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=low, vmax=high)
        axes.set(title=title, xticks=[], yticks=[])
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"Wrote {path}")
