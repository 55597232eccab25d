"""What the command line reads and writes. With lam=0 a file's pixels must come through unchanged."""

import pickle
from pathlib import Path

import h5py
import numpy as np
import png
import pydicom
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageOps

from sparse_estimators.cli import main
from sparse_estimators.io._formats._text import read_table

VALUES = np.random.default_rng(0).integers(0, 2**16, (5, 12, 9, 4), np.uint16)
BYTES = (VALUES[0] >> 8).astype(np.uint8)
GREY = BYTES[..., 0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copy(source, target="out.npy", *flags):
    assert main(["denoise", source, target, "--model", "tv", "--lam", "0", "--overwrite", *flags]) == 0
    return np.load(target) if target.endswith(".npy") else target


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("planes", [1, 2, 3, 4])
def test_png_keeps_depth_and_alpha(depth, planes):
    rows = (VALUES[0] if depth == 16 else BYTES)[..., :planes].reshape(12, -1)
    with open("in.png", "wb") as file:
        png.Writer(9, 12, greyscale=planes < 3, alpha=planes % 2 == 0, bitdepth=depth).write(file, rows.tolist())
    for target in ("out.png", copy("in.png", "out.tif")):
        source = "in.png" if target == "out.png" else target
        _, _, read, info = png.Reader(bytes=Path(copy(source, "out.png")).read_bytes()).read()
        assert (info["bitdepth"], info["planes"]) == (depth, planes)
        np.testing.assert_array_equal(list(read), rows)


def test_alpha_is_not_denoised_and_the_profile_stays():
    Image.fromarray(BYTES).save("in.png", icc_profile=b"a profile")
    image = Image.open(copy("in.png", "out.png", "--lam", "500"))
    assert_same(np.array(image)[..., 3], BYTES[..., 3])
    assert np.array(image)[..., 0].std() < 5
    assert image.info["icc_profile"] == b"a profile"


@pytest.mark.parametrize(("name", "options"), [("in.png", {}), ("in.png", {"transparency": 3}), ("in.tif", {})])
def test_a_palette_gives_its_colours(name, options):
    Image.fromarray(BYTES[..., :3]).quantize(9).save(name, **options)
    assert_same(copy(name), np.array(Image.open(name).convert("RGBA" if options else "RGB")))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(BYTES[..., :3]).save("in.jpg", exif=exif)
    upright = np.array(ImageOps.exif_transpose(Image.open("in.jpg")))
    assert_same(copy("in.jpg"), upright)
    stored = np.array(Image.open("in.jpg"))
    tifffile.imwrite("in.tif", stored, extratags=[(274, "H", 1, orientation)])
    assert_same(copy("in.tif"), upright)
    Image.fromarray(stored).save("lzw.tif", compression="tiff_lzw", tiffinfo={274: orientation})
    assert_same(copy("lzw.tif"), upright)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (VALUES[:3, :, :3, 0], {"photometric": "minisblack"}),
        (VALUES[..., :3], {"photometric": "rgb", "byteorder": ">"}),
        (VALUES[0, ..., 0].view(np.int16), {"compression": "zlib"}),
        (VALUES[..., 0].astype(np.float32) - 500, {"bigtiff": True}),
    ],
    ids=["three pages three wide", "colour pages", "signed", "float"],
)
def test_tiff_keeps_pages_and_type(values, options):
    tifffile.imwrite("in.tif", values, **options)
    written = tifffile.imread(copy("in.tif", "out.tif"))
    assert written.dtype == values.dtype
    np.testing.assert_allclose(written, values, atol=0.1)


def test_tiffs_of_other_programs():
    pages = [Image.fromarray(page) for page in VALUES[..., 0]]
    pages[0].save("lzw.tif", compression="tiff_lzw", save_all=True, append_images=pages[1:])
    assert_same(copy("lzw.tif"), VALUES[..., 0])
    tifffile.imwrite("planar.tif", BYTES[..., :3].transpose(2, 0, 1), photometric="rgb", planarconfig="separate")
    assert_same(copy("planar.tif"), BYTES[..., :3])
    tifffile.imwrite("white.tif", GREY, photometric="miniswhite")
    assert_same(copy("white.tif"), 255 - GREY)


def test_array_files():
    scipy.io.savemat("in.mat", {"photo": GREY, "sigma": 3, "note": "text"})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["photo"] = GREY.T
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.savez("in.npz", a=GREY.T, b=GREY)
    for source in ["in.mat", "new.mat", "in.npz:b", *(copy("in.mat", f"out.{end}") for end in ("npz", "mat", "h5"))]:
        assert_same(copy(source), GREY)


def write_dicom(name):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.RescaleSlope, dataset.RescaleIntercept = pydicom.uid.CTImageStorage, 2, -1024
    dataset.set_pixel_data(GREY.astype(np.uint16), "MONOCHROME2", 12)
    dataset.save_as(name, enforce_file_format=True)


def test_dicom_is_read_in_hounsfield_units(capsys):
    write_dicom("IM0001")
    assert_same(copy("IM0001"), 2 * GREY.astype(np.int16) - 1024)
    assert np.ptp(np.array(Image.open(copy("IM0001", "out.png")))) == 2**16 - 1
    assert "stretched" in capsys.readouterr().err


def refused(capsys, source, target="refused.npy"):
    assert main(["denoise", source, target, "--lam", "1"]) == 1
    assert not Path(target).exists()
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "npy", "npz", "mat", "h5", "dcm"])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.9])
def test_a_truncated_file_is_named(capsys, suffix, share):
    np.save("source.npy", np.tile(GREY, (4, 4)))
    path = Path(f"in.{suffix}")
    write_dicom(path) if suffix == "dcm" else copy("source.npy", str(path))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert str(path) in refused(capsys, str(path))


def test_a_tiff_that_lost_its_last_pages_is_refused(capsys):
    pages = [Image.fromarray(page) for page in VALUES[..., 0]]
    pages[0].save("in.tif", save_all=True, append_images=pages[1:])
    with tifffile.TiffFile("in.tif") as file:
        end = file.pages[3].offset
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:end])
    assert "truncated" in refused(capsys, "in.tif")


def test_nothing_is_unpickled(capsys):
    class Marker:
        def __reduce__(self):
            return Path.touch, (Path("unpickled"),)

    np.save("in.npy", np.array([Marker()]))
    np.savez("in.npz", image=np.array([Marker()]))
    Path("plain.npy").write_bytes(pickle.dumps(Marker()))
    assert "pickled" in refused(capsys, "in.npy")
    assert "pickled" in refused(capsys, "in.npz")
    assert "supported format" in refused(capsys, "plain.npy")
    assert not Path("unpickled").exists()


def test_ambiguity_and_loss_are_refused(capsys):
    np.savez("in.npz", a=GREY, b=GREY, pages=VALUES[..., 0], deep=VALUES[0, ..., 0])
    assert "in.npz:a" in refused(capsys, "in.npz")
    assert "no array 'c'" in refused(capsys, "in.npz:c")
    assert "shape" in refused(capsys, "in.npz:pages", "out.png")
    assert "16 bits" in refused(capsys, "in.npz:deep", "out.jpg")
    Image.fromarray(BYTES).save("in.png")
    assert "alpha" in refused(capsys, "in.png", "out.jpg")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n0.25,4\n",
        "Größe 2 x 2\r\n\r\n1,5;-2;\r\n0,25;4;\r\n;;\r\n",
        'sep=,\n"1,5","-2"\n"0,25","4"',
        "# by hand\n  1,5   -2\n 0,25    4e0  # last\n",
        "left\tright\r1.5\t-2\r.25\t4\r",
        ",0,1\n0,1.5,-2\n1,0.25,4\n",
        "[[1.5, -2],\n [0.25, 4]]",
    ],
)
def test_tables(text, encoding):
    Path("in.csv").write_bytes(text.encode(encoding))
    assert_same(read_table(Path("in.csv")), np.array([[1.5, -2], [0.25, 4]]))


@pytest.mark.parametrize("text", ["angle\n0\n22,5\n45\n", "0°, 22.5°, 45°", "0;22,5;45", "0,00\n22,50\n45,00"])
def test_lists(text):
    Path("in.csv").write_text(text, "utf-8")
    assert read_table(Path("in.csv"), one_list=True).ravel().tolist() == [0, 22.5, 45]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3\n4,5\n", "line 2 has 2"),
        ("1;2;3\n4;;6\n", "line 2: ''"),
        ("1;2;3O\n4;5;6\n7;8;9", "line 1: '3O'"),
        ("1\t1,234\n2\t3\n", "decimals or thousands"),
        ("12;1.250\n4.000;3\n", "decimals or thousands"),
        ("#DIV/0!,2,3\n4,5,6\n", "line 1: '#DIV/0!'"),
        ("angle\n(22.5)\n0\n", "line 2"),
        ("0,5\n1,5\n2,5\n", "one number or two"),
        ("0,1,2\n0.1,0.2,0.1\n0.1,0.4,0.1\n", "column numbers"),
        ("a,0\nb,45\nTotal,45\n", "line 3 sums up"),
        ("only words\n", "no line"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause):
    Path("in.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_table(Path("in.csv"), one_list=True)
