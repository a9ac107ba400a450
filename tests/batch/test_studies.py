import nibabel
import numpy as np
import pytest
from pydicom import uid
from support.study import NO_PLACE, SAGITTAL, write_series, write_study

import napari_tonescale as ts
from napari_tonescale.cli import main
from napari_tonescale.io.images.studies import read_study

UNEVEN = [0, 4, 8, 12, 20, 28]
pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")


def test_list_names_every_series(tmp_path, capsys):
    assert main(["list", str(write_study(tmp_path))]) == 0
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert rows[1:4] == [
        "CT 1 scout 300 × 200 sagittal scout",
        "CT 2 thin 32 × 32 × 21 axial anatomy",
        "CT 3 thick 32 × 32 × 6 axial anatomy",
    ]
    assert rows[4].endswith("paperwork")


@pytest.mark.parametrize(
    ("series", "count"), [((), 3), (3, 1), ("401", 1), (["THIN", "3"], 2), ("40", None)]
)
def test_paperwork_is_taken_only_on_request(tmp_path, series, count):
    study = write_study(tmp_path / "study")
    if count is None:
        with pytest.raises(ts.TonescaleError, match="no series '40'"):
            ts.apply_to_files(study, tmp_path / "out", series=series)
        return
    summary = ts.apply_to_files(study, tmp_path / "out", form="tiff", series=series)
    assert len(summary.written) == count
    assert summary.problems == []


@pytest.mark.parametrize(
    "report",
    [
        {"SOPClassUID": uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage, **NO_PLACE},
        {"ImageType": ["DERIVED", "SECONDARY", "OTHER", "CT_SOM5 PROT"], **NO_PLACE},
        {"BurnedInAnnotation": "YES"},
        {"SeriesDescription": "AAHead_Scout"},
    ],
)
def test_a_larger_report_or_scout_is_not_the_main_series(tmp_path, report):
    write_series(tmp_path, 2, range(3))
    write_series(tmp_path, 9, range(8), shape=(64, 64), **report)
    study = read_study(tmp_path)
    assert study.members[study.shown].scan.name == "CT 2"


def test_pictures_with_burned_in_text_are_not_shown_unasked(tmp_path):
    for number in (1, 2):
        write_series(tmp_path, number, [0], BurnedInAnnotation="YES")
    assert read_study(tmp_path).shown is None


def test_apply_resamples(tmp_path, capsys):
    source = write_series(tmp_path / "in", 2, UNEVEN)
    arguments = [
        "apply",
        str(source),
        str(target := tmp_path / "even.nii"),
        "--spacing",
        "4",
        "1",
        "1",
    ]
    assert main(arguments) == 0
    assert "esample" not in capsys.readouterr().err.replace("Resampled", "")
    written = np.asarray(nibabel.load(target).dataobj)[0, 0]
    np.testing.assert_allclose(written, np.interp(range(0, 29, 4), UNEVEN, range(6)), atol=0.5)
    assert main(arguments[:3]) == 1  # Without resampling, it is another job.


@pytest.mark.parametrize("name", ["a.nii.gz", "a.tif", "a.ome.zarr", "a.png"])
@pytest.mark.parametrize("is_sagittal", [False, True])
def test_an_uneven_series_comes_back_as_it_was_written(tmp_path, name, is_sagittal):
    for index, depth in enumerate(UNEVEN):
        place = {"ImageOrientationPatient": SAGITTAL, "ImagePositionPatient": [depth, 0, 0]}
        write_series(
            tmp_path / "in" / str(index),
            2,
            [depth],
            index,
            (8, 6),
            **(place if is_sagittal else {}),
        )
    (scan,) = ts.read_image(tmp_path / "in")
    if name == "a.png":
        assert len(list(ts.write_image(tmp_path / name, scan, scan.stack).glob("*.png"))) == 6
        return
    (again,) = ts.read_image(ts.write_image(tmp_path / name, scan))
    np.testing.assert_array_equal(again.data, scan.data)
    np.testing.assert_allclose(again.affine, scan.affine, atol=1e-4)
    assert again.positions == scan.positions
    with pytest.raises(ts.TonescaleError):
        ts.write_image(tmp_path / name, again)
