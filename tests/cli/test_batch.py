"""Several inputs, and stacks that stream."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import blocks, noisy, result

from sparse_estimators import TotalVariation
from sparse_estimators.cli import _run, main
from sparse_estimators.io import Picture, read, write

STACK = noisy(200 * np.stack([blocks((12, 14))] * 5) + 20, 5).round().astype(np.uint8)
FLAGS = ["--model", "tv", "--lam", "5"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, page in zip(["a.png", "b.png", "c.nii.gz"], STACK, strict=False):
        write(name, page)


def test_a_bad_file_does_not_stop_the_rest(capsys):
    Path("bad.png").write_bytes(Path("a.png").read_bytes()[:60])
    assert main(["denoise", "a.png", "bad.png", "none.png", "c.nii.gz", "out", *FLAGS]) == 1
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.png", "c.nii.gz"]
    np.testing.assert_array_equal(read("out/c.nii.gz"), result(TotalVariation(lam=5), STACK[2]).round())
    bad, missing, total = capsys.readouterr().err.splitlines()
    assert ("bad.png" in bad, "none.png" in missing, "2 of 4" in total) == (True, True, True)


def test_a_pattern_is_a_batch_for_a_folder_and_a_stack_for_a_file():
    assert main(["denoise", "*.png", "out/", "--suffix", "npy", *FLAGS]) == 0
    assert main(["denoise", "*.png", "stack.tif", *FLAGS]) == 0
    np.testing.assert_array_equal(tifffile.imread("stack.tif"), [np.load("out/a.npy"), np.load("out/b.npy")])


@pytest.mark.parametrize(
    ("paths", "cause"),
    [
        ("a.png c.nii.gz b.png", "need a folder"),
        ("a.png b.png .", "also an input"),
        ("*.png b.png", "also an input"),
        (". b.png", "folder that is an input"),
        ("a.png ./a.png out", "one name"),
    ],
)
def test_nothing_is_lost(paths, cause, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["denoise", *paths.split(), "--overwrite", *FLAGS]) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_column_is_a_signal():
    np.savetxt("trace.csv", STACK[0, 5])
    assert main(["denoise", "trace.csv", "out.csv", *FLAGS]) == 0
    np.testing.assert_array_equal(np.loadtxt("out.csv"), result(TotalVariation(lam=5), STACK[0, 5] * 1.0))


@pytest.mark.parametrize("streamed", [False, True])
def test_volumes_have_their_spacing_in_memory_and_in_a_stream(streamed, monkeypatch):
    volumes, fit = np.stack([STACK, STACK[::-1] // 2, STACK // 3, STACK[:, ::-1]]), _run._fit

    def short_of_memory(args, job):
        if streamed and len(job.data) > 3:
            raise MemoryError
        return fit(args, job)

    monkeypatch.setattr(_run, "_fit", short_of_memory)
    write("in.tif", Picture(volumes.swapaxes(0, 1), axes="ZCYX", spacing=(3, 1, 1), unit="um"))
    assert main(["denoise", "in.tif", "out.tif", "--volume", *FLAGS]) == 0
    expected = result(TotalVariation(lam=5, ndim=3, spacing=(3, 1, 1)), volumes)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected.round().swapaxes(0, 1))
    assert read("out.tif").spacing == (3, 1, 1)


def test_a_movie_is_deblurred_in_a_stream_as_in_memory(monkeypatch):
    fit = _run._fit

    def short_of_memory(args, job):
        if len(job.data) > 3:
            raise MemoryError
        return fit(args, job)

    tifffile.imwrite("in.tif", np.concatenate([STACK, STACK // 2]), photometric="minisblack")
    np.save("psf.npy", np.outer([1, 2, 1], [1, 4, 1]) / 24)
    assert main(["deblur", "in.tif", "whole.tif", "--psf", "psf.npy", *FLAGS]) == 0
    monkeypatch.setattr(_run, "_fit", short_of_memory)
    assert main(["deblur", "in.tif", "streamed.tif", "--psf", "psf.npy", *FLAGS]) == 0
    np.testing.assert_array_equal(tifffile.imread("streamed.tif"), tifffile.imread("whole.tif"))


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "sparse_estimators", "ct", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--lam" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "sklearn"))
