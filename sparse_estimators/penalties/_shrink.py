"""The proximal maps of the built-in penalties, as the factor by which each shrinks a magnitude."""

import numpy as np

from .._arrays import Array
from .._compile import row_kernel

SOFT, HARD, FIRM, SCAD, CAPPED, LOG, POWER = range(7)


@row_kernel
def shrink_factors(rule: int, step: float, a: float, b: float, sizes: Array, out: Array) -> None:
    """``prox(sizes) / sizes`` for ``step`` times a penalty with the parameters `a` and `b`.

    The arithmetic has the type of `sizes`, and each loop is free of real branches, so that it vectorises.
    """
    real = sizes.dtype.type
    zero, half, one, tiny = real(0), real(0.5), real(1), real(1e-30)
    t, p = real(step), real(a)
    if step == 0:
        out[:] = one
    elif rule == SOFT:  # b |x| + a x^2 / 2, where a may be negative down to -1 / step.
        cut, keep = real(step * b), real(1 / (1 + step * a))
        for i in range(sizes.size):
            out[i] = keep * max(one - cut / max(sizes[i], tiny), zero)
    elif rule == HARD or (rule == FIRM and step >= a):  # [x != 0] + a x^2 / 2; or MCP past its concavity.
        keep = real(1 / (1 + step * a)) if rule == HARD else one
        cut = real(np.sqrt(2 * step * (1 + step * a)) if rule == HARD else np.sqrt(step * a))
        for i in range(sizes.size):
            out[i] = keep if sizes[i] > cut else zero
    elif rule == FIRM:
        boost = real(a / (a - step))
        for i in range(sizes.size):
            out[i] = min(boost * max(one - t / max(sizes[i], tiny), zero), one)
    elif rule == SCAD and step < a - b:  # Slope 1 up to b, falling to 0 at a.
        boost, cut = real((a - b) / (a - b - step)), real(step * a / (a - b))
        for i in range(sizes.size):
            inverse = one / max(sizes[i], tiny)
            out[i] = min(max(max(one - t * inverse, zero), boost * (one - cut * inverse)), one)
    elif rule in (SCAD, CAPPED):  # The cheaper of the best points on the slope and on the plateau.
        knee = real(b) if rule == SCAD else p
        height = half * (p + knee)
        for i in range(sizes.size):
            size = sizes[i]
            low, high = min(max(size - t, zero), knee), max(size, p)
            cheaper = half * (size - low) ** 2 + t * low <= half * (size - high) ** 2 + t * height
            out[i] = (low if cheaper else high) / max(size, tiny)
    elif rule == LOG:
        for i in range(sizes.size):
            size = max(sizes[i], tiny)
            square = (size + p) * (size + p) - real(4) * t * p
            root = np.sqrt(max(square, zero))
            # The larger root of x^2 + (a - size) x + a (step - size), in the form that does not cancel.
            top = size - p + root if size >= p else real(2) * p * (size - t)
            bottom = real(2) if size >= p else p - size + root
            out[i] = max(top / (bottom * size), zero) if square >= zero else zero
        if step > a:  # The root is only a local minimum.
            for i in range(sizes.size):
                x = out[i] * sizes[i]
                if x > 0 and step * a * np.log1p(x / a) >= x * (sizes[i] - x / 2):
                    out[i] = zero
    else:
        _shrink_power(step, a, sizes, out)


@row_kernel
def _shrink_power(step: float, power: float, sizes: Array, out: Array) -> None:
    """For ``x**power``: zero up to the jump, and beyond it Newton's method, which descends from `sizes`."""
    real = sizes.dtype.type
    jump = (2 * step * (1 - power)) ** (1 / (2 - power))
    cut = real(jump + step * power * jump ** (power - 1))
    if power == 0.5:  # With w = sqrt(factor): w^3 - w + k = 0, where k is at most 0.273.
        one, two, three, weight = real(1), real(2), real(3), real(step / 2)
        for i in range(sizes.size):
            size = max(sizes[i], cut)
            k = weight / (size * np.sqrt(size))
            # A fitted cubic is so near the root that two Newton steps reach single precision.
            w = one - k * (real(0.5) + k * (real(0.352) + k * real(1.06)))
            w = (two * w * w * w - k) / (three * w * w - one)
            w = (two * w * w * w - k) / (three * w * w - one)
            out[i] = w * w if sizes[i] > cut else real(0)
        if sizes.itemsize == 4:
            return
    for i in range(sizes.size):
        x = np.float64(sizes[i])
        if x <= cut:
            out[i] = 0
            continue
        for _ in range(50):
            slope = step * power * x ** (power - 1)
            change = (x + slope - sizes[i]) / (1 + (power - 1) * slope / x)
            x -= change
            if change < 1e-8 * x:
                break
        out[i] = x / sizes[i]
