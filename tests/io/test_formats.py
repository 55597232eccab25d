"""Files as other programs write them: the right values, and metadata that reach the output."""

import sys
import tracemalloc
import warnings
from pathlib import Path

import h5py
import nibabel
import numpy as np
import png
import pytest
import scipy.io
import tifffile
import zarr
from PIL import Image

from sparse_estimators.io import Picture, read, write

STACK = np.random.default_rng(0).integers(0, 4000, (3, 2, 6, 8), np.uint16)
PAGE = STACK[0, 0]
equal = np.testing.assert_array_equal


def copy(source, target, **options):
    picture = read(source)
    write(target, picture.values.astype(np.float32) + 0.1, like=picture, **options)
    return target


def test_imagej_keeps_its_tables_labels_and_time():
    luts = [np.arange(256, dtype="u1") * np.array(colour, "u1")[:, None] for colour in ((1, 0, 0), (0, 1, 1))]
    keys = {"axes": "TCYX", "unit": "\\u00B5m", "finterval": 2.5, "tunit": "min", "Labels": list("abcdef")}
    keys |= {"LUTs": luts, "Ranges": (0.0, 9.0, 1.0, 8.0), "mode": "composite", "Info": "notes"}
    tifffile.imwrite("a.tif", STACK, imagej=True, resolution=(4, 5), metadata=keys)
    with tifffile.TiffFile(copy("a.tif", "b.tif")) as file:
        equal(file.asarray(), STACK, strict=True)
        assert (file.series[0].axes, file.pages[0].resolution) == ("TCYX", (4, 5))
        for key in ("finterval", "tunit", "Labels", "LUTs", "Ranges", "mode", "Info"):
            equal(file.imagej_metadata[key], keys[key])
    assert (read("b.tif").spacing, read("b.tif").unit) == ((0.2, 0.25), "um")


def test_imagej_colours_of_16_bits_stay_imagej():
    tags, text = tifffile.imagej_metadata_tag({"Labels": ["cells"]}, "<"), "ImageJ=1.46i\nmode=composite\nunit=um\n"
    tifffile.imwrite(
        "a.tif", STACK.reshape(12, 8, 3), description=text, extratags=tags, metadata=None, resolution=(8, 8)
    )
    with tifffile.TiffFile(copy("a.tif", "b.tif")) as file:
        equal(file.asarray(), STACK.reshape(12, 8, 3))
        assert (file.imagej_metadata["Labels"], file.pages[0].resolution) == ("cells", (8, 8))


def test_imagej_signed_pixels_and_palette():
    tifffile.imwrite("a.tif", PAGE + 30000, imagej=True, metadata={"cf": 0, "c0": -32768.0, "c1": 1.0})
    equal(read(copy("a.tif", "b.tif")).values, PAGE.astype(np.int16) - 2768, strict=True)
    table = np.arange(768, dtype="u2").reshape(3, 256) * 80
    tifffile.imwrite("a.tif", PAGE.astype("u1"), imagej=True, colormap=table)
    with tifffile.TiffFile(copy("a.tif", "b.tif")) as file:
        equal(file.pages[0].colormap, table)
        equal(file.asarray(), PAGE.astype("u1"))


def test_ome_stays_ome():
    keys = {"axes": "TCYX", "PhysicalSizeX": 130, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.26, "TimeIncrement": 3}
    keys["Channel"] = {"Name": ["DAPI", "488"], "EmissionWavelength": [461, 520]}
    tifffile.imwrite("a.ome.tif", STACK, metadata=keys)
    with tifffile.TiffFile(copy("a.ome.tif", "b.tif")) as file:
        assert 'EmissionWavelength="461"' in file.ome_metadata
    for path in ("b.tif", copy("b.tif", "c.zarr"), copy("c.zarr", "d.tif")):
        picture = read(path)
        assert (picture.axes, picture.spacing, picture.unit) == ("TCYX", pytest.approx((260, 130)), "nm")
        assert [picture.metadata[key] for key in ("channel_names", "time_step", "time_unit")] == [
            ["DAPI", "488"],
            3,
            "s",
        ]


def test_an_ome_set_that_lacks_a_file_is_refused():
    tifffile.imwrite("a.tif", STACK[0], ome=True, metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment("a.tif").replace('SizeZ="2"', 'SizeZ="3"')
    other = '<TiffData FirstZ="2" PlaneCount="1"><UUID FileName="b.tif">urn:uuid:1</UUID></TiffData></Pixels>'
    tifffile.tiffcomment("a.tif", xml.replace("</Pixels>", other))
    with pytest.raises(ValueError, match="missing"):
        read("a.tif")


def test_ome_zarr_of_another_program():
    axes = [{"name": "c", "type": "channel"}, *({"name": k, "type": "space", "unit": "micrometer"} for k in "zyx")]
    levels = [
        {"path": f"s{i}", "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 1 + i, 1 + i]}]}
        for i in (0, 1)
    ]
    whole = [{"type": "scale", "scale": [1, 1, 0.5, 0.5]}]
    pyramid = {"version": "0.4", "axes": axes, "datasets": levels, "coordinateTransformations": whole}
    image = zarr.create_group("a.zarr", zarr_format=2).create_group("0", attributes={"multiscales": [pyramid]})
    image["s0"], image["s1"] = STACK, STACK[..., ::2, ::2]
    picture = read("a.zarr")
    equal(picture, STACK)
    assert (picture.axes, picture.spacing, picture.unit) == ("CZYX", (2, 0.5, 0.5), "um")


@pytest.mark.filterwarnings("ignore:.*converted to RGB")
@pytest.mark.parametrize("mode", ["YCbCr", "LAB", "CMYK"])
def test_colour_models_become_rgb(mode):
    Image.new("RGB", (8, 6), (200, 30, 30)).convert(mode).save("a.tif")
    np.testing.assert_allclose(read("a.tif").values, np.broadcast_to((200, 30, 30), (6, 8, 3)), atol=3)
    tifffile.imwrite("a.tif", np.zeros((6, 8, 3), "u2"), photometric="cielab")
    with pytest.raises(ValueError, match="CIELAB is not read"):
        read("a.tif")


def test_a_fourth_band_is_data_and_counts_are_not_inverted():
    bands = STACK.reshape(9, 8, 4)
    tifffile.imwrite("a.tif", bands, photometric="rgb", extrasamples=["unspecified"])
    equal(read(copy("a.tif", "b.tif")), bands)
    tifffile.imwrite("a.tif", PAGE, photometric="miniswhite")
    with tifffile.TiffFile(copy("a.tif", "b.tif")) as file:
        equal(file.asarray(), PAGE)
        assert file.pages[0].photometric.name == "MINISWHITE"


def test_deep_bitmaps_keep_their_samples():
    colours = STACK.reshape(12, 8, 3)
    Path("a.ppm").write_bytes(b"P6\n# note\n8 12 4095\n" + colours.astype(">u2").tobytes())
    equal(read("a.ppm").values, colours, strict=True)
    with open("a.png", "wb") as file:
        png.Writer(2, 1, greyscale=False, bitdepth=12).write(file, [[4095] * 6])
    assert (read("a.png").values == 65535).all()


@pytest.mark.parametrize("target", ["b.jpg", "b.png"])
def test_a_photograph_keeps_its_exif_and_is_turned_once(target):
    exif = Image.Exif()
    exif[274], exif[271], exif.get_ifd(0x8769)[34855] = 6, "Maker", 3200
    Image.new("RGB", (8, 6)).save("a.jpg", exif=exif, dpi=(300, 150))
    image = Image.open(copy("a.jpg", target))
    tags = image.getexif()
    assert (image.size, tags[274], tags[271], tags.get_ifd(0x8769)[34855]) == ((6, 8), 1, "Maker", 3200)
    assert image.info["dpi"] == pytest.approx((150, 300), abs=0.1)


def test_opaque_alpha_may_be_dropped():
    Image.new("RGBA", (8, 6), (9, 9, 9, 255)).save("a.png")
    assert Image.open(copy("a.png", "b.jpg")).getpixel((0, 0)) == (9, 9, 9)
    write("c.jpg", np.array(Image.open("a.png")))


def test_only_real_clipping_is_reported(rng):
    like = Picture(np.zeros((50, 50), np.uint8))
    values = np.clip(rng.uniform(-50, 300, like.shape), -1, 256)
    values[0, :5] = 270
    with warnings.catch_warnings(action="error"):
        write("a.png", values, like)
    for changed in (values + 10, np.where(np.arange(50) == 49, values[0, 0] * 2, values)):
        with pytest.warns(UserWarning, match="clipped"):
            write("a.png", changed, like)
    with pytest.raises(ValueError, match="NaN"):
        write("a.png", values * np.nan, like)


@pytest.mark.parametrize("order", "<>")
def test_nifti_keeps_its_affine_scaling_and_time(order):
    affine = np.array([[0, 0, 3, 5], [-0.5, 0, 0, 6], [0, 0.7, 0, 7], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(STACK.astype("i2"), affine, nibabel.Nifti1Header(endianness=order), dtype="i2")
    image.header.set_slope_inter(0.5, -100)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = 2
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a note"))
    image.to_filename("a.nii.gz")
    picture = read("a.nii.gz")
    equal(picture, STACK * 0.5 - 100)
    assert (picture.axes, picture.spacing, picture.metadata["time_step"]) == ("XYZT", (0.5, 0.7, 3), 2)
    back = nibabel.load(copy("a.nii.gz", "b.nii"))
    np.testing.assert_allclose(back.affine, affine, rtol=1e-6)
    equal(back.dataobj.get_unscaled(), STACK)
    assert (back.dataobj.slope, back.header.get_zooms()[3], len(back.header.extensions)) == (0.5, 2, 1)
    np.testing.assert_allclose(
        nibabel.load(copy("a.nii.gz", "b.nii", keep_float=True)).get_fdata(), picture.values + 0.1, atol=1e-3
    )
    write("b.nii", picture.values * 100, picture)  # Too large for the input's integers.
    equal(nibabel.load("b.nii").get_fdata(), picture.values * 100)


def test_a_missing_package_names_its_extra(monkeypatch):
    write("a.nii", PAGE)
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(ImportError, match=r"sparse_estimators\[io\]"):
        read("a.nii")


def test_matlab_structs_and_old_versions():
    scipy.io.savemat("a.mat", {"scan": {"name": "x", "raw": {"data": PAGE * 1j, "count": PAGE}}}, do_compression=True)
    equal(read("a.mat:scan.raw.data"), PAGE * 1j)
    equal(read("a.mat", names=["count"]).values, PAGE, strict=True)
    scipy.io.savemat("b.mat", {"a": PAGE * 1.0}, format="4")
    equal(read("b.mat"), PAGE)


def test_hdf5_links_are_followed_or_reported():
    with h5py.File("other.h5", "w") as file:
        file["frames"] = STACK
    layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
    layout[:] = h5py.VirtualSource("other.h5", "frames", STACK.shape)
    with h5py.File("a.h5", "w", userblock_size=1024) as file:
        file["raw/page"], file["soft"], file["raw/loop"] = PAGE, h5py.SoftLink("/raw/page"), h5py.SoftLink("/")
    equal(read("a.h5"), PAGE)
    with h5py.File("a.h5", "a") as file:
        file["external"] = h5py.ExternalLink("other.h5", "frames")
        file.create_virtual_dataset("virtual", layout)
    for name in ("external", "virtual"):
        equal(read(f"a.h5:{name}"), STACK)
    Path("other.h5").unlink()
    equal(read("a.h5:soft"), PAGE)
    for name in ("external", "virtual"):
        with pytest.raises(OSError, match=r"other\.h5.*missing"):
            read(f"a.h5:{name}")


def test_an_array_beside_a_pickle_is_read():
    np.savez("a.npz", image=np.asfortranarray(PAGE), notes={"a": 1})
    equal(read("a.npz"), PAGE)


@pytest.mark.parametrize("path", ["a.png", "a.tif", "a.nii.gz", "a.npy", "a.npz", "a.mat", "a.h5", "a.zarr", "*.png"])
def test_size_is_checked_from_the_header(path, monkeypatch):
    write(path.replace("*", "a"), np.zeros((1700, 1700), np.uint8))
    monkeypatch.setenv("SPARSE_ESTIMATORS_MEMORY_GB", "0.004")
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"limit is 0\.001 GB"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_a_raw_photograph_is_not_taken_for_its_preview():
    tifffile.imwrite("a.nef", PAGE)
    with pytest.raises(ValueError, match="raw file"):
        read("a.nef")
