"""A photograph blurred by real camera shake, with its measured kernel (Levin, Weiss, Durand and Freeman, 2009)."""

import numpy as np
import skimage.io
from _common import parse_arguments, save_picture

from sparse_estimators import PatchDCT
from sparse_estimators.operators import Blur

if __name__ == "__main__":
    options = parse_arguments(__doc__)
    photo = skimage.io.imread(options.data / "levin/blurred/im1_kernel4.png")
    psf = np.load(options.data / "levin/kernels.npz")["kernel4"]
    sharp = PatchDCT(Blur(photo.shape, psf), lam_rule=options.lam_rule).fit(photo).reconstruct()
    save_picture(options.output / "camera_shake.png", {"Photograph": photo, "PatchDCT": sharp}, 0, 255)
