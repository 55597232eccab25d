"""A brain from an eighth of its 8-coil k-space. The coil maps come from the same samples."""

import numpy as np
from _common import parse_arguments, save_picture

from sparse_estimators import PatchDCT, ZeroFilled
from sparse_estimators.operators import MultiCoilFFT, estimate_coil_maps

if __name__ == "__main__":
    options = parse_arguments(__doc__)
    file = np.load(options.data / "mri/brain_8coil_full.npz")
    mask = file["mask_poisson_r8"]
    kspace = file["kspace"] * mask
    scan = MultiCoilFFT(mask, estimate_coil_maps(kspace))
    image = np.abs(PatchDCT(scan, lam_rule=options.lam_rule).fit(kspace).reconstruct())
    panels = {"Zero filled": np.abs(ZeroFilled(scan).fit(kspace).reconstruct()), "PatchDCT": image}
    save_picture(options.output / "multi_coil_mri.png", panels, 0, np.quantile(image, 0.999))
