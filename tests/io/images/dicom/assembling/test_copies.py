"""Files with the same UIDs, and what a file asks to be shown with."""

import json
import subprocess
import sys

import numpy as np
import pydicom
import pytest
from pydicom import uid
from support import pydicom_file
from support.dicom import flat, item, make_dataset, write_dicom

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")


def write_copy(folder, pattern, values, **attributes):
    for z, value in values.items():
        path = folder / pattern.format(z)
        write_dicom(path, flat(value), z, SOPInstanceUID=f"1.2.{z + 1}", **attributes)


def volumes(folder):
    return sorted(scan.data.reshape(-1, 24)[:, 0].tolist() for scan in ts.read_image(folder))


@pytest.mark.parametrize(
    ("pattern", "attributes"),
    [("a/{}.dcm", {}), ("{}_edited.dcm", {}), ("0{}.dcm", {"SeriesDescription": "denoised"})],
)
@pytest.mark.parametrize("edited", [{0: 0, 1: 11, 2: 12, 3: 3}, {1: 11, 2: 12}])
def test_an_edited_copy_opens_beside_its_original(tmp_path, pattern, attributes, edited):
    write_copy(tmp_path, "{}.dcm", {z: z for z in range(4)})
    write_copy(tmp_path, pattern, edited, **attributes)
    assert volumes(tmp_path) == [[0, 1, 2, 3], list(edited.values())]
    scans = ts.read_image(tmp_path)
    assert len({scan.name for scan in scans}) == 2
    assert all("Edited copies" in scan.notes[0] for scan in scans)


def test_a_copy_with_another_rescaling_differs(tmp_path):
    write_copy(tmp_path, "a{}.dcm", {0: 0, 1: 1})
    write_copy(tmp_path, "b{}.dcm", {0: 0, 1: 1}, RescaleIntercept=5, RescaleSlope=1)
    write_copy(tmp_path, "c{}.dcm", {0: 0, 1: 1})
    assert volumes(tmp_path) == [[0, 1], [5, 6]]


def test_a_compressed_copy_is_a_duplicate(tmp_path):
    dataset = make_dataset(flat(7))
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    dataset.compress(uid.RLELossless, generate_instance_uid=False)
    dataset.save_as(tmp_path / "b.dcm", enforce_file_format=True)
    (scan,) = ts.read_image(tmp_path)
    assert not scan.notes


OPEN_SHUTTER = {
    "ShutterShape": "RECTANGULAR",
    "ShutterLeftVerticalEdge": 1,
    "ShutterRightVerticalEdge": 6,
    "ShutterUpperHorizontalEdge": 0,
    "ShutterLowerHorizontalEdge": 4,
}
IN_A_GROUP = [item(FrameDisplayShutterSequence=[item(ShutterShape="POLYGONAL")])]


@pytest.mark.parametrize(
    ("attributes", "heading"),
    [
        (OPEN_SHUTTER, None),
        (OPEN_SHUTTER | {"ShutterRightVerticalEdge": 5}, "Display shutter"),
        ({"ShutterShape": ["RECTANGULAR", "CIRCULAR"]}, "Display shutter"),
        ({"SharedFunctionalGroupsSequence": IN_A_GROUP}, "Display shutter"),
        ({"RedPaletteColorLookupTableDescriptor": [256, 512, 16]}, "Colour palette"),
        ({"PaletteColorLookupTableUID": "1.2.840.10008.1.5.1"}, "Colour palette"),
        ({"PresentationLUTSequence": [item(LUTExplanation="film")]}, "Presentation LUT"),
        ({"RecommendedViewingMode": "SUB"}, "Subtraction"),
    ],
)
def test_what_is_not_applied_is_noted(tmp_path, attributes, heading):
    (scan,) = ts.read_image(write_dicom(tmp_path / "a.dcm", flat(1), **attributes))
    headings = [note.partition(" not applied")[0] for note in scan.notes]
    assert headings == ([heading] if heading else [])


def test_the_rest_of_a_presentation_state_is_noted(tmp_path):
    write_dicom(tmp_path / "a.dcm", flat(1), SOPInstanceUID="1.2.9")
    references = [item(ReferencedImageSequence=[item(ReferencedSOPInstanceUID="1.2.9")])]
    write_dicom(
        tmp_path / "state.dcm",
        flat(0),
        SOPClassUID=uid.GrayscaleSoftcopyPresentationStateStorage,
        PixelData=None,
        ReferencedSeriesSequence=references,
        ShutterShape="CIRCULAR",
        ImageRotation=90,
    )
    assert "not its shutter, rotation or flip" in ts.read_image(tmp_path)[0].notes[0]


def test_colour_decodes_without_pydicoms_own_plugins():
    pytest.importorskip("jpeg_ls")
    names = ["examples_jpeg2k.dcm", "SC_rgb_jls_lossy_line.dcm", "SC_rgb_gdcm_KY.dcm"]
    paths = [str(pydicom_file(name)) for name in names]
    code = (
        "import sys; sys.modules.update(jpeg_ls=None, pylibjpeg=None, openjpeg=None, gdcm=None)\n"
        "import napari_tonescale as ts\n"
        "print([ts.read_image(path)[0].data.sum(axis=0).tolist() for path in sys.argv[1:]])"
    )
    found = json.loads(subprocess.check_output([sys.executable, "-c", code, *paths]))
    for path, sums in zip(paths, found, strict=True):
        np.testing.assert_array_equal(sums, pydicom.dcmread(path).pixel_array.sum(axis=0))
