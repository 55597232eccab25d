"""Folders of slices, and DICOM."""

from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from PIL import Image

from sparse_estimators.io import read, write

PAGE = np.arange(48, dtype=np.uint16).reshape(6, 8)


def write_slices(names):
    Path("in").mkdir(exist_ok=True)
    for value, name in enumerate(names):
        Image.fromarray(PAGE + value).save(f"in/{name}")


@pytest.mark.filterwarnings("ignore:.*preview.tif")
@pytest.mark.parametrize("source", ["in", "in/z*"])
def test_slices_are_in_natural_order_without_strays(source):
    write_slices([*(f"z{k}.tif" for k in range(8, 12)), "preview.tif"])
    for stray in ("Thumbs.db", "._z8.tif", "z.log", "notes.txt"):
        Path("in", stray).write_text("1 2 3")
    np.testing.assert_array_equal(read(source), PAGE + np.arange(4)[:, None, None])
    assert read(source, lazy=True).values[2, 0, 0].compute() == 2


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        (["z1.png", "z2.png", "z4.png"], "z4.png follows z2.png"),
        ([f"z{z}c{c}.png" for z in "12" for c in "12"], "axes"),
    ],
)
def test_doubtful_names_are_reported(names, doubt):
    write_slices(names)
    with pytest.warns(UserWarning, match=doubt):
        read("in")


def test_what_forms_no_stack_is_refused():
    write_slices(["view1.tif", "view2.tif", "flat1.tif", "flat2.tif"])
    with pytest.raises(ValueError, match=r"flat\*\.tif \(2 files\), view\*\.tif"):
        read("in")
    Image.fromarray(PAGE.T).save("in/view3.tif")
    with pytest.raises(ValueError, match=r"view3\.tif is uint16 of shape \(8, 6\)"):
        read("in/view*.tif")
    Path("in/flat2.tif").write_bytes(b"")
    with pytest.raises(ValueError, match=r"flat2\.tif is empty"):
        read("in/flat*")


def dataset_of(pixels, model="MONOCHROME2", **attributes):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.CTImageStorage
    dataset.set_pixel_data(pixels, model, 12)
    dataset.update(attributes)
    return dataset


def item(**attributes):
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return [dataset]


def write_series(places, number=1):
    """Sagittal slices, in an order that neither the names nor the instance numbers give."""
    Path("in").mkdir(exist_ok=True)
    for index, place in enumerate(places):
        geometry = {"ImagePositionPatient": [-2.5 * place, 20, 30], "ImageOrientationPatient": [0, 1, 0, 0, 0, -1]}
        names = {"SeriesInstanceUID": f"1.2.{number}", "SeriesNumber": number, "InstanceNumber": index}
        scales = {"PixelSpacing": [0.5, 0.75], "RescaleSlope": 1, "RescaleIntercept": -1000 - place}
        dataset_of(PAGE, **geometry, **names, **scales).save_as(f"in/IM{number}{index}", enforce_file_format=True)


def test_a_series_is_sorted_by_position_and_keeps_its_place_in_nifti():
    write_series([2, 0, 3, 1])
    Path("in/README").write_text("a stray")
    picture = read("in")
    assert (picture.axes, picture.spacing, picture.dtype) == ("ZYX", (2.5, 0.5, 0.75), np.int16)
    assert picture.values[:, 0, 0].tolist() == [-1000, -1001, -1002, -1003]
    np.testing.assert_array_equal(read("in", lazy=True), picture)
    write("a.nii", picture)
    # Slice 3, row 4 and column 2, from DICOM's left, posterior, superior to NIfTI's right, anterior, superior.
    np.testing.assert_allclose(nibabel.load("a.nii").affine @ [3, 4, 2, 1], [7.5, -21.5, 28, 1])


def test_mixed_repeated_and_missing_slices():
    write_series([0, 1, 1, 0], number=1)
    write_series([0, 1, 3], number=2)
    with pytest.raises(ValueError, match=r"mixes DICOM series: 1 \(4 files\), 2 \(3 files\)"):
        read("in")
    assert (read("in:1").axes, read("in/IM*:1").shape) == ("TZYX", (2, 2, 6, 8))
    with pytest.warns(UserWarning, match="from 2.5 to 5 mm apart"):
        assert read("in:2").sample_spacing(3) is None


def test_each_frame_of_an_enhanced_image_has_its_own_scale():
    frames = [
        item(
            PixelValueTransformationSequence=item(RescaleSlope=slope, RescaleIntercept=-1024),
            PlanePositionSequence=item(ImagePositionPatient=[0, 0, -3 * slope]),
        )[0]
        for slope in (1, 2)
    ]
    shared = item(
        PixelMeasuresSequence=item(PixelSpacing=[0.5, 0.6]),
        PlaneOrientationSequence=item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0]),
    )
    dataset = dataset_of(
        np.stack([PAGE, PAGE]), PerFrameFunctionalGroupsSequence=frames, SharedFunctionalGroupsSequence=shared
    )
    dataset.save_as("a.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(read("a.dcm"), np.stack([PAGE, 2 * PAGE]) - 1024.0)
    assert read("a.dcm").spacing == (3, 0.5, 0.6)


def test_monochrome1_keeps_its_values_and_its_look():
    dataset_of(PAGE, "MONOCHROME1").save_as("a.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(picture := read("a.dcm"), PAGE)
    write("a.png", picture)
    np.testing.assert_array_equal(Image.open("a.png"), 65535 - PAGE)
