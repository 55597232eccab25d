"""A fluorescent bead under a widefield microscope, deconvolved in three dimensions."""

import numpy as np
import skimage.io
from _common import parse_arguments, save_picture

from sparse_estimators import TotalVariation
from sparse_estimators.operators import Blur
from sparse_estimators.preprocessing import prepare_psf

if __name__ == "__main__":
    options = parse_arguments(__doc__)
    stack, psf = (skimage.io.imread(options.data / f"microscopy/{name}_64.tif") for name in ("bead", "bead_psf"))
    stack = stack.astype(np.float32) - np.quantile(stack, 0.01).astype(np.float32)  # The camera's floor.
    blur = Blur(stack.shape, prepare_psf(psf), "periodic")  # The fastest boundary; the edges are dark.
    bead = TotalVariation(blur, bounds=(0, None), lam_rule=options.lam_rule).fit(stack).reconstruct()
    panels = {}
    for name, volume in (("Measured", stack / stack.max()), ("TotalVariation", bead / bead.max())):
        z, y, _ = (round(np.average(axis, weights=volume**4)) for axis in np.indices(volume.shape))
        panels |= {f"{name}, xy": volume[z], f"{name}, xz": volume[:, y]}
    save_picture(options.output / "bead.png", panels, 0, 1)
