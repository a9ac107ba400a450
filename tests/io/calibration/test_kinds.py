from pathlib import Path

import pytest

import napari_tonescale as ts
from napari_tonescale.io.calibration.kinds import kind_of_calibration_file

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("level,jnd\n0,1\n128,9\n255,30", "jnd curve"),
        ("Grauwert;Threshold\n0;1,5\n255;2,5", "jnd curve"),
        ("0,4\n64,2\n128,2\n255,6", "jnd curve"),
        ("0,40\n512,20\n1023,30", "jnd curve"),
        ("[[0, 4], [255, 6]]", "jnd curve"),
        ('{"level": [0, 255], "jnd": [4, 6]}', "jnd curve"),
        ("level,luminance\n0,0.5\n128,54\n255,250", "readings"),
        ("0,0.5\n128,54\n255,250", "readings"),
        ("0.5\n13\n54\n132\n250", "readings"),
        ("level,luminance,jnd\n0,1,71\n128,54,395\n255,250,605", "readings"),
        ("level,luminance,JND index\n0,1,71\n128,54,395\n255,250,605", "readings"),
        ("max 255\namb 1\n0 1\n128 54\n255 250", "readings"),
        ("0,0.002\n128,0.22\n255,1", None),
        ("0,30\n128,84\n255,250", None),
        ("level,luminance,jnd\n0,1,3\n128,54,2\n255,250,4", None),
    ],
)
def test_the_content_tells_the_kind(tmp_path, text, kind):
    path = tmp_path / "file.txt"
    path.write_text(text)
    assert kind_of_calibration_file(path) == kind


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("jnd-curve-v1.json", "jnd curve"),
        ("profile-v1.json", "profile"),
        ("profile-v2.json", "profile"),
        ("readings-v1.csv", "readings"),
        ("readings-v2.csv", "readings"),
    ],
)
def test_saved_files_are_known(name, kind):
    assert kind_of_calibration_file(FIXTURES / name) == kind


@pytest.mark.parametrize("name", ["stack-v3.json", "missing.csv"])
def test_other_files_are_named_in_the_error(name):
    with pytest.raises(ts.FileError, match=name):
        kind_of_calibration_file(FIXTURES / name)
