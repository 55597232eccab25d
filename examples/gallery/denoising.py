"""Denoising a photograph, with the weight chosen from the noisy image alone."""

import matplotlib.pyplot as plt
import numpy as np
from skimage.data import camera

from sparse_estimators import PatchDCT, TotalVariation, plotting

truth = camera()[70:230, 170:330]
noisy = truth + np.random.default_rng(0).normal(0, 20, truth.shape)

results = {"Noisy": noisy, "TotalVariation": TotalVariation().fit(noisy), "PatchDCT": PatchDCT().fit(noisy)}
plotting.compare(results, truth, zoom=np.s_[55:115, 70:130])
plt.show()
