"""A small simulated MRI scan, made with NumPy alone."""

import numpy as np
from scipy.ndimage import gaussian_filter

from sparse_estimators.datasets import shepp_logan


def to_kspace(images, transform=np.fft.fft2):
    return np.fft.fftshift(transform(np.fft.ifftshift(images, (-2, -1)), norm="ortho"), (-2, -1))


def head(n=40):
    return gaussian_filter(shepp_logan(n) ** 2 * 0.5 + 0.5 * shepp_logan(n).clip(0, 0.4) / 0.4, 0.6, mode="constant")


def coil_maps(shape, n_coils=6):
    """A ring of coils, with a root sum of squares of 1."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    angles = np.arange(n_coils)[:, None, None] * 2 * np.pi / n_coils
    maps = np.exp(-((x - np.cos(angles)) ** 2 + (y - np.sin(angles)) ** 2) + 1j * (angles + x * np.sin(angles)))
    return maps / np.linalg.norm(maps, axis=0)


def lines(n, step=2, middle=16):
    """Every `step`-th line, and the `middle` ones."""
    return (np.arange(n) % step == 0) | (abs(np.arange(n) - n // 2 + 0.5) < middle / 2)


def error(truth, image):
    return np.linalg.norm(abs(image) - truth) / np.linalg.norm(truth)
