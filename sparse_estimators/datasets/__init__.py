"""Test problems that need no download: phantoms, k-space masks and point spread functions."""

from ._masks import lowpass_mask, radial_mask
from ._phantoms import forbild, shepp_logan
from ._psfs import gaussian_psf, motion_psf

__all__ = ["forbild", "gaussian_psf", "lowpass_mask", "motion_psf", "radial_mask", "shepp_logan"]
