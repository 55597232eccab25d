"""Writing and reading back keeps values, axes and spacing, for seeded random pictures."""

import itertools
from pathlib import Path

import dask.array as da
import h5py
import nibabel
import numpy as np
import pytest
import scipy.io
import tifffile
import zarr

from sparse_estimators.io import Picture, read, write
from sparse_estimators.io._lazy import paged, slabs

TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "c8", "c16"]
AXES = ["YX", "YXS", "QYX", "ZYX", "CYX", "TYX", "ZCYX", "CZYX", "TZCYX", "ZYXS", "QQYX", "XYZ", "XYZT"]
MILLIMETRES = {"nm": 1e-6, "um": 1e-3, "mm": 1, "inch": 25.4}


def random_values(rng, shape, dtype):
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return rng.integers(limits.min, limits.max, shape, dtype.newbyteorder("="), endpoint=True).astype(dtype)
    return (rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype.kind == "c" else 0)).astype(dtype)


def random_picture(rng, axes, dtype):
    shape = [3 if letter == "S" else rng.integers(2, 7) for letter in axes]
    spacing = rng.uniform(0.1, 3, sum(map(axes.count, "XYZ")))
    return Picture(
        random_values(rng, shape, dtype), axes=axes, spacing=spacing, unit=rng.choice(["nm", "um", "mm"]).item()
    )


def lengths(picture):
    letters = [letter for letter in picture.axes if letter in "XYZ"]
    return dict(zip(letters, np.multiply(picture.spacing, MILLIMETRES[picture.unit]), strict=True))


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".nii", ".nii.gz", ".zarr", ".npy", ".npz", ".mat", ".h5"])
def test_every_type_and_layout(suffix, rng):
    for turn in range(2):  # Each type and each layout, in both byte orders and in different pairs.
        for axes, name in zip(AXES, rng.permutation(TYPES), strict=True):
            picture, path = random_picture(rng, axes, "<>"[turn] + name), f"a{suffix}"
            if suffix == ".ome.tif" and (name in ("u8", "i8", "f2") or "Q" in axes):
                continue
            write(path, picture)
            back = read(path, lazy=turn == 1)
            values, widened = np.asarray(back), name == "f2" and suffix in (".nii", ".nii.gz", ".mat")
            assert values.dtype == ("f4" if widened else name), (axes, name)
            if suffix.endswith("tif") and axes.startswith("XY"):  # A TIFF's pages are rows and columns.
                assert back.axes == axes[::-1]
                values = values.T
            elif suffix != ".npy":
                assert back.axes == axes
            np.testing.assert_array_equal(values, picture.values, err_msg=f"{axes} {name}")
            if suffix != ".npy":
                assert lengths(back) == pytest.approx(lengths(picture), rel=1e-5), (axes, name)


@pytest.mark.parametrize("suffix", [".tif", ".nii", ".zarr", ".npy", ".npz", ".mat", ".h5"])
def test_bare_arrays_and_streams(suffix, rng):
    for shape in [(5, 6), (1, 6), (5, 6, 3), (1, 5, 6), (3, 5, 6), (2, 3, 5, 6)]:
        values = random_values(rng, shape, "f4")
        for given in (values, da.from_array(values, 4), iter(np.split(values, [len(values) // 2]))):
            write(f"a{suffix}", given, Picture(values))
            np.testing.assert_array_equal(read(f"a{suffix}").values, values, strict=True)
    assert [path.name for path in Path().iterdir()] == [f"a{suffix}"]


def test_other_libraries_read_what_is_written(rng):
    picture = random_picture(rng, "ZYX", "u2")
    readers = {
        "a.tif": tifffile.imread,
        "a.nii.gz": lambda path: nibabel.load(path).get_fdata(),
        "a.zarr": lambda path: zarr.open(path)["0"][:],
        "a.npy": np.load,
        "a.npz": lambda path: np.load(path)["image"],
        "a.mat": lambda path: scipy.io.loadmat(path)["image"],
        "a.h5": lambda path: h5py.File(path)["image"][:],
    }
    for path, reader in readers.items():
        write(path, picture)
        np.testing.assert_array_equal(reader(path), picture.values)


@pytest.mark.parametrize(
    ("dtype", "axes", "alpha"), list(itertools.product(["u1", ">u2"], ["YX", "YXS"], [False, True]))
)
def test_png(dtype, axes, alpha, rng):
    picture = random_picture(rng, axes, dtype)
    picture.unit, picture.metadata["profile"] = "um", b"a profile"
    picture.alpha = random_values(rng, picture.shape[:2], dtype.lstrip(">")) if alpha else None
    write("a.png", picture)
    back = read("a.png")
    np.testing.assert_array_equal(back, picture)
    np.testing.assert_array_equal(back.alpha, picture.alpha)
    assert (back.axes, back.metadata["profile"]) == (axes, b"a profile")
    assert lengths(back) == pytest.approx(lengths(picture), rel=1e-5)


@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
@pytest.mark.parametrize("suffix", [".csv", ".txt"])
def test_text(dtype, suffix, rng):
    values = random_values(rng, (4, 3), dtype)
    write(f"a{suffix}", values)
    np.testing.assert_array_equal(read(f"a{suffix}").values.astype(dtype), values)


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "zstd", "packbits", "lzma"])
@pytest.mark.parametrize("order", "<>")
def test_tiff_of_every_compression_and_byte_order(compression, order, rng):
    for dtype, kind in zip(["u1", "u2", "f4", "i4", "f8"], ["imagej", "ome", "imagej", "ome", "ome"], strict=True):
        values = random_values(rng, (3, 2, 20, 18), dtype)
        sizes = (
            {"spacing": 2, "unit": "micron"}
            if kind == "imagej"
            else {f"PhysicalSize{k}": n for k, n in zip("ZYX", (2, 0.25, 0.5), strict=True)}
        )
        options = {kind: True, "metadata": sizes | {"axes": "ZCYX"}, "resolution": (2, 4), "byteorder": order}
        if compression and kind == "ome":
            options |= {"predictor": compression != "packbits", "tile": (16, 16)}
        tifffile.imwrite("a.tif", values, compression=compression, **options)
        picture = read("a.tif")
        np.testing.assert_array_equal(picture.values, values, strict=True)
        assert (picture.axes, picture.spacing, picture.unit) == ("ZCYX", (2, 0.25, 0.5), "um")
    np.testing.assert_array_equal(read("a.tif", lazy=True).values[1:, 1, 3:9], values[1:, 1, 3:9])


def test_a_lazy_array_is_indexed_like_numpy(rng):
    values = rng.random((3, 4, 5, 6))
    lazy = paged(values.shape, float, 2, lambda numbers: iter(values.reshape(12, 5, 6)[numbers]))
    for index in [..., 1, (-1, slice(1, None, 2)), (..., 2), (slice(None), 0, ..., slice(2, 2)), slice(None, None, -1)]:
        np.testing.assert_array_equal(lazy[index], values[index], strict=True)
        np.testing.assert_array_equal(lazy.transpose((2, 0, 3, 1))[index], values.transpose(2, 0, 3, 1)[index])
    for most in (1, 500, 2000, 1e9):
        np.testing.assert_array_equal(np.concatenate([slab.ravel() for _, slab in slabs(lazy, most)]), values.ravel())
