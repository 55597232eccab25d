"""Test problems that need no download: phantoms, k-space masks and trajectories, and point spread functions."""

from ._masks import lowpass_mask, radial_mask
from ._optics import confocal_psf, widefield_psf
from ._phantoms import forbild, shepp_logan
from ._psfs import gaussian_psf, motion_psf
from ._trajectories import golden_angle_trajectory, radial_trajectory, spiral_trajectory

__all__ = [
    "confocal_psf",
    "forbild",
    "gaussian_psf",
    "golden_angle_trajectory",
    "lowpass_mask",
    "motion_psf",
    "radial_mask",
    "radial_trajectory",
    "shepp_logan",
    "spiral_trajectory",
    "widefield_psf",
]
