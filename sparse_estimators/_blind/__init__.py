"""The estimation of an unknown, uniform blur from the photograph alone.

With ``f`` the photograph and ``D`` the gradient, two steps alternate, from a coarse copy of ``f`` to a fine one:

    u = argmin  1/2 |k * u - f|^2 + lam ||D u||_0                     `_latent`
    k = argmin  |k * g - D f|^2 + smoothness |D k|^2,   k >= 0        `_kernel`

where ``g`` is ``D u`` without its small entries. Blurring an edge does not change its total variation, but it
multiplies its count, so the L0 model prefers the sharp scene where a convex one is content with no blur at all. See
Xu, Zheng and Jia (2013), Unnatural L0 sparse representation for natural image deblurring.

The constants are for an image whose range is 1. They were set on simulated shakes, which
``benchmarks/quality/blind_simulated.py`` measures.
"""
