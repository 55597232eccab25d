"""A nucleus under a widefield microscope, deconvolved from its optics alone. RedLionfish is shown if installed."""

from contextlib import suppress

import numpy as np
from _common import parse_arguments, save_picture

from sparse_estimators import TotalVariation
from sparse_estimators.datasets import widefield_psf
from sparse_estimators.io import read
from sparse_estimators.operators import Blur

if __name__ == "__main__":
    options = parse_arguments(__doc__)
    stack, voxel = read(options.data / "microscopy/nucleus_widefield.tif").values, (300, 130, 130)
    psf = widefield_psf(stack.shape, voxel, numerical_aperture=1.45, wavelength=461, immersion_index=1.512)
    model = TotalVariation(Blur(stack.shape, psf), spacing=voxel, lam_rule=options.lam_rule)
    volumes = {"Measured": stack, "TotalVariation": model.fit(stack).reconstruct()}
    with suppress(ImportError):
        from RedLionfishDeconv import doRLDeconvolutionFromNpArrays

        volumes["RedLionfish"] = doRLDeconvolutionFromNpArrays(stack, psf[19:59], niter=100, method="cpu")
    panels = {}
    for name, volume in volumes.items():
        scaled = volume / np.quantile(volume, 0.999)
        panels |= {f"{name}, xy": scaled[19], f"{name}, xz": scaled[:, 120].repeat(2, axis=0)}
    save_picture(options.output / "nucleus.png", panels, 0, 1)
