"""Store small objects in the installed release's format: ``python tests/stored/write.py format_N.pickle``."""

import pickle
import sys

import numpy as np

import sparse_estimators as se
from sparse_estimators import operators as op

SHAPE = (8, 8)
TRUTH = np.pad(np.ones((4, 3), np.float32), [(2, 2), (1, 4)])


def operators():
    mask, angles = np.indices(SHAPE).sum(axis=0) % 4 < 3, [0, 40, 90, 130]
    return [
        op.Blur(SHAPE, [[0.1, 0.6, 0.3]]),
        op.Blur((2, *SHAPE), [[0.1, 0.6, 0.3]], "zero", channel_axis=0),
        op.Downsample(SHAPE, 2),
        op.FanBeam(SHAPE, angles, 12, 2, 30, 30, center=5),
        op.Framelet(SHAPE, "haar"),
        op.Gradient(SHAPE, "periodic"),
        op.Inpaint(mask),
        op.MaskedFFT(mask, real=True),
        op.MultiCoilFFT(mask, np.full((1, *SHAPE), 1j, np.complex64)),
        op.Radon(SHAPE, angles, interpolation="nearest"),
    ]


def estimators():
    noisy = TRUTH + np.random.default_rng(0).normal(0, 0.05, SHAPE).astype(np.float32)
    scan = operators()[-1]
    return [
        se.TotalVariation(warm_start=True).fit(noisy),
        se.SparseReconstructor(penalty=se.penalties.SCAD(0.5), lam=0.05).fit([noisy]),
        se.FBP(scan).fit(scan @ TRUTH),
    ]


if __name__ == "__main__":
    fitted = estimators()
    with open(sys.argv[1], "wb") as file:
        pickle.dump((operators(), fitted, [model.reconstruct() for model in fitted]), file)
