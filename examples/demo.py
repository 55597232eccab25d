"""One model on four kinds of measurement: only the operator changes."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data, transform

from sparse_estimators import FBP, MCPRestorer, ZeroFilled, datasets
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, MaskedFFT, Radon

SHAPE = (256, 256)
rng = np.random.default_rng(0)
camera, astronaut, phantom = (
    transform.resize(image, SHAPE, order=order).astype(np.float32)
    for image, order in ((data.camera(), 1), (color.rgb2gray(data.astronaut()), 1), (data.shepp_logan_phantom(), 0))
)
mri = MaskedFFT(datasets.radial_mask(SHAPE, 24), real=True)
ct = Radon(SHAPE, np.arange(0, 180, 5))

# Name, true image, operator, noise level, and the classical method that gives a first image.
experiments = [
    ("Denoising", camera, None, 0.1, None),
    ("Deblurring", astronaut, Blur(SHAPE, datasets.motion_psf(15, 25)), 0.005, None),
    ("MRI, 24 lines", phantom, mri, 0.01, ZeroFilled(mri)),
    ("CT, 36 views", phantom, ct, 0.3, FBP(ct)),
]

figure, axes = plt.subplots(2, len(experiments), figsize=(10, 5.5), layout="constrained")
for column, (name, truth, operator, noise, classical) in zip(axes.T, experiments, strict=True):
    clean = truth if operator is None else operator @ truth
    measured = clean + noise * rng.standard_normal(clean.shape, np.float32)
    before = measured if classical is None else classical.fit(measured).reconstruct()

    after = MCPRestorer(operator).fit(measured).reconstruct()

    print(f"{name:15} {psnr(truth, before):5.1f} dB -> {psnr(truth, after):5.1f} dB")
    for axis, image, label in zip(column, (before, after), (name, "MCPRestorer"), strict=True):
        axis.imshow(image, cmap="gray", vmin=0, vmax=1)
        axis.set_title(f"{label}: {psnr(truth, image):.1f} dB", fontsize=10)
        axis.set_axis_off()

picture = Path("output/demo.png")
picture.parent.mkdir(exist_ok=True)
figure.savefig(picture, dpi=110)
print(f"Saved {picture}")
