"""The weight without the truth, a search with it, and what the result looks like along a line."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV

from sparse_estimators import MCPRestorer, TotalVariation, plotting
from sparse_estimators.datasets import shepp_logan
from sparse_estimators.model_selection import AllSamples

truth = shepp_logan(96)
noisy = truth + np.random.default_rng(0).normal(0, 0.08, truth.shape)

convex = TotalVariation(lam_rule="gcv").fit(noisy)
grid = {"lam": [0.03, 0.06, 0.12, 0.24], "gamma": [0.3, 0.6, 1.2, 2.4]}
search = GridSearchCV(MCPRestorer(), grid, cv=AllSamples()).fit([noisy], [truth])
results = {"TotalVariation": convex, "MCPRestorer": MCPRestorer(**search.best_params_).fit(noisy)}

figure, axes = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
plotting.weight_curve(convex, ax=axes[0, 0])
plotting.search_scores(search, "lam", "gamma", ax=axes[0, 1])
plotting.convergence(results, ax=axes[1, 0])
plotting.profile(results, truth, ax=axes[1, 1])
plt.show()
