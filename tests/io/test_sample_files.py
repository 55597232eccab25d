"""Files that ship with other libraries equal what those read; damaged ones get one clear error."""

from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import scipy.io
import skimage
from PIL import Image

from sparse_estimators.io import Picture, read, write

pytestmark = pytest.mark.filterwarnings("ignore")


def dicom(path):
    dataset = pydicom.dcmread(path, force=True)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return pydicom.pixels.apply_color_lut(dataset.pixel_array, dataset)
    return pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)


def matlab(path):
    (values,) = (values for name, values in scipy.io.loadmat(path).items() if name[0] != "_")
    return values.toarray() if hasattr(values, "toarray") else values


def shipped(module, pattern):
    if not (paths := sorted(Path(module.__file__).parent.glob(pattern))):
        pytest.skip(f"{module.__name__} is installed without {pattern}")
    return paths


@pytest.mark.parametrize(
    ("module", "pattern", "reference"),
    [
        (pydicom, "data/test_files/*.dcm", dicom),
        (nibabel, "tests/data/[aefs]*.nii*", lambda path: nibabel.load(path).get_fdata()),
        (nibabel, "tests/data/*.mgz", lambda path: nibabel.load(path).get_fdata()),
        (scipy.io, "matlab/tests/data/test*[xe]_*.mat", matlab),
        (skimage, "data/[b-e]*.png", lambda path: np.array(Image.open(path))),
    ],
)
def test_sample_files(module, pattern, reference):
    compared = 0
    for path in shipped(module, pattern):
        try:
            expected = reference(path)
        except Exception:
            continue
        if expected.dtype.kind in "iufc" and expected.size:
            values = read(path).values
            values = values >> 8 if path.suffix == ".png" and values.dtype != expected.dtype else values
            np.testing.assert_allclose(values, expected, rtol=1e-6, err_msg=path.name)
            compared += 1
    assert compared


@pytest.mark.parametrize(
    ("name", "twin"), [("MR_small_jpeg_ls_lossless", "MR_small"), ("SC_rgb_jpeg_gdcm", "SC_rgb_rle")]
)
def test_lossless_jpeg_in_dicom_equals_its_twin(name, twin):
    (path,) = shipped(pydicom, f"data/test_files/{name}.dcm")
    np.testing.assert_array_equal(read(path), dicom(path.with_stem(twin)))


def test_matlab_doubles_stay_doubles():
    for path in shipped(scipy.io, "matlab/tests/data/test[mh][ad][tf]*.mat"):
        assert read(path).dtype == np.float64


def mutations(data, rng, count):
    for _ in range(count):
        changed, place = bytearray(data), rng.integers(min(len(data), 400))
        kind = rng.integers(4)
        if kind == 0:
            del changed[rng.integers(len(data)) :]
        elif kind == 1:
            changed[place] = rng.integers(256)
        elif kind == 2:
            changed[place : place + 1] = rng.choice([b"", b"99999", b"-", b'"', b",", b"\n", b"e", b"#"])
        else:
            changed[place] ^= 1 << rng.integers(8)
        yield bytes(changed)


@pytest.mark.parametrize("name", ["a.csv", "b.csv", "a.ppm", "a.npy", "a.npz", "a.png", "a.tif", "a.ome.tif", "a.nii"])
def test_a_mutated_file_is_read_or_named(name, rng, monkeypatch):
    monkeypatch.setenv("SPARSE_ESTIMATORS_MEMORY_GB", "0.05")
    values, path = rng.integers(0, 4000, (5, 6), np.uint16), Path(name)
    if name == "a.ppm":
        path.write_bytes(b"P6 2 5 4095\n" + values.tobytes())
    elif name == "b.csv":
        path.write_text("Scan 3\nfile;angle;time\n" + "".join(f"v{k}.tif;{k},5;{k}\n" for k in range(6)), "utf-16")
    else:
        write(path, Picture(values, spacing=(0.1, 0.2), unit="um"))
    for data in mutations(path.read_bytes(), rng, 60):
        path.write_bytes(data)
        try:
            read(path, names=["angles"], one_list=name == "b.csv")
        except (ValueError, OSError, MemoryError) as error:
            assert name in str(error)


@pytest.mark.parametrize(
    "text", ["1" * 100_000 + "x", "1 " * 50_000 + "x", "a\n" * 20_000, "1,a\n" * 20_000 + "x,x,1"], ids=len
)
def test_long_nonsense_is_refused(text):
    Path("a.csv").write_text(text)
    with pytest.raises(ValueError, match=r"a\.csv"):
        read("a.csv", names=["angles"], one_list=True)


@pytest.mark.parametrize(
    "text",
    [
        "view_1.tif,0\nview_2.tif,22.5\nview_3.tif,45\n",
        "file;Winkel\n001.tif;0\n002.tif;22,5\n003.tif;45\n",
        "Scan 7\nindex\tTheta (deg)\tfile name\n1\t0\ta b\n2\t22.5\tc d\n3\t45\te f\n",
        "0 2024-01-31\n22.5 2024-01-31\n45 2024-02-01\n",
    ],
)
def test_angles_beside_other_columns(text):
    Path("a.csv").write_text(text)
    assert read("a.csv", names=["theta", "angles"], one_list=True).values.ravel().tolist() == [0, 22.5, 45]
