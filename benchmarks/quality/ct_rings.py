"""A measured neutron scan of wood, before and after its stripes are removed."""

from pathlib import Path

import numpy as np

from sparse_estimators import FBP
from sparse_estimators.io import read_scan
from sparse_estimators.preprocessing import prepare_scan

from .._shared import DOCS, data_file, save_figure

PAGE = "tomography.md"


def report(data: Path | None) -> str:
    """The picture."""
    from matplotlib.figure import Figure

    raw, figure = read_scan(data_file(data, "ct/rings_wood.tif")), Figure(figsize=(8.4, 4.4), layout="constrained")
    angles = np.linspace(0, 360, raw.shape[0])
    choices = {"As measured": [], "--steps all": ["dead", "zingers", "drift", "stripes"]}
    for axes, (title, steps) in zip(figure.subplots(1, 2), choices.items(), strict=True):
        image = prepare_scan(raw, angles, center="auto", steps=steps).reconstruct(FBP())
        axes.imshow(image, cmap="gray", vmin=-0.001, vmax=0.005)
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    save_figure(DOCS / "images" / "ct_rings.png", figure)
    return "![FBP of a neutron scan of wood, with and without its rings](images/ct_rings.png)"
