"""Undoing camera shake in a crop of a wider scene, as every real photograph is."""

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import camera

from sparse_estimators import TotalVariation, plotting
from sparse_estimators.datasets import motion_psf
from sparse_estimators.operators import Blur

scene, psf, frame = camera(), motion_psf(11, angle=30), np.s_[90:218, 190:318]
truth = scene[frame]
photo = (Blur(scene.shape, psf) @ scene)[frame] + np.random.default_rng(0).normal(0, 1, truth.shape)

results = {"Blurred": photo}
for boundary in ("periodic", "unknown"):
    results[f'boundary="{boundary}"'] = TotalVariation(Blur(photo.shape, psf, boundary), lam=0.08).fit(photo)
plotting.compare(results, truth)
plt.show()
