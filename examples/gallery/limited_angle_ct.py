"""CT from a scan that covers only 120 degrees."""

import matplotlib.pyplot as plt
import numpy as np

from sparse_estimators import FBP, L0L2Analysis, TotalVariation, plotting
from sparse_estimators.datasets import shepp_logan
from sparse_estimators.operators import Radon

truth = shepp_logan(96).astype(np.float32)
radon = Radon(truth.shape, angles=np.arange(0, 120, 5))
sinogram = radon @ truth + np.random.default_rng(0).normal(0, 0.1, radon.dimsd).astype(np.float32)

models = [FBP(radon), TotalVariation(radon, lam=0.02, bounds=(0, 1)), L0L2Analysis(radon, lam=0.01, bounds=(0, 1))]
plotting.compare({type(model).__name__: model.fit(sinogram) for model in models}, truth)
plt.show()
