"""What the default call does to photographs to which no noise was added."""

from pathlib import Path

import numpy as np
import skimage.data

from sparse_estimators import MCPRestorer, PatchDCT, TotalVariation

from .._shared import load_image, run, table
from ._scores import unit_psnr

NAMES = ["barbara_512", "couple_512", "man_512", "cameraman_256", "peppers_256", "starfish", "butterfly"]
TEXTURES = ["grass", "gravel", "brick"]


def report(data: Path | None) -> str:
    """PSNR of each result against its input."""
    images = {name.partition("_")[0]: load_image(data, name) for name in NAMES}
    images |= {name: getattr(skimage.data, name)().astype(np.float32) / 255 for name in TEXTURES}
    rows = [
        [f"`{model.__name__}`", *(f"{min(run(model(), x, x, unit_psnr).score, 99):.0f}" for x in images.values())]
        for model in (PatchDCT, TotalVariation, MCPRestorer)
    ]
    return table(["PSNR against the input, dB", *images], rows)
