"""L0 smoothing: texture goes, and the edges stay where they are."""

import matplotlib.pyplot as plt
from skimage.data import coffee

from sparse_estimators import L0L2Analysis, plotting

photo = coffee()[::3, ::3]

results = {f"lam={lam}": L0L2Analysis(lam=lam, beta=0, isotropic=True).fit(photo) for lam in (300, 3000)}
plotting.compare({"Photograph": photo} | results, limits=(0, 255))
plt.show()
