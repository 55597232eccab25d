"""MRI from a few radial lines of k-space, without noise."""

import matplotlib.pyplot as plt

from sparse_estimators import L1overL2Gradient, TotalVariation, ZeroFilled, plotting
from sparse_estimators.datasets import radial_mask, shepp_logan
from sparse_estimators.operators import MaskedFFT

truth = shepp_logan(128)
mri = MaskedFFT(radial_mask(truth.shape, n_lines=10))
kspace = mri @ truth

exact = {"constrained": True, "bounds": (0, 1)}
models = [ZeroFilled(mri), TotalVariation(mri, tol=1e-4, **exact), L1overL2Gradient(mri, **exact)]
plotting.compare({type(model).__name__: model.fit(kspace) for model in models}, truth)
plt.show()
