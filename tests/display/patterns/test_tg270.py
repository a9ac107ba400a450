import numpy as np
import pytest
from PIL import Image

import napari_tonescale as ts


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("TG270-sQC", "sQC_1024"),
        ("TG270-pQC", "pQC_1024"),
        ("TG270-ULN8-030", "ULN8_1024_030"),
        ("TG270-ULN8-210", "ULN8_1024_210"),
    ],
)
def test_only_the_lettering_differs_from_pacsdisplay(outside_data, name, file):
    theirs = np.asarray(Image.open(outside_data / "patterns" / f"{file}.png").convert("L"))
    differs = ts.qc_pattern(name) != theirs
    assert differs.mean() < 0.003
    differs[10:34, 437:587] = False
    if name == "TG270-sQC":
        for top in (96, 256, 416):
            differs[top : top + 16] = False
    assert not differs.any()


def test_sqc_has_the_published_levels_and_contrasts():
    pattern = ts.qc_pattern("TG270-sQC")
    assert pattern.shape == (1024, 1024)
    assert pattern.dtype == np.uint8
    squares = [
        pattern[y + 16 : y + 128, x : x + 128] for y in (96, 256, 416) for x in range(48, 900, 160)
    ]
    middle = [[level - 5, level, level + 5] for level in range(15, 255, 15)]
    found = sorted(np.unique(square).tolist() for square in squares)
    assert found == [[0, 3, 5], *middle, [250, 252, 255]]


def test_pqc_has_contrasts_of_eight_and_two_in_every_band():
    bands = ts.qc_pattern("TG270-pQC")[62:962, 87:937].reshape(18, 50, 17, 50)
    assert np.ptp(bands, axis=(1, 3)).tolist() == [[8] * 4 + [2] * 4 + [0] + [2] * 4 + [8] * 4] * 18
    assert bands[:, 0, 8, 0].tolist() == list(range(0, 256, 15))


@pytest.mark.parametrize("level", [0, 1, 127, 128, 255])
def test_a_uniform_field_is_its_level_in_all_nine_places(level):
    pattern = ts.qc_pattern(f"TG270-ULN8-{level:03}")
    assert (pattern[170::341, 170::341] == level).all()
    assert abs(int(pattern[341, 170]) - level) >= 45


@pytest.mark.parametrize("name", ["TG270-ULN8-256", "TG270-ULN8-30", "TG18-QC", "", None])
def test_an_unknown_name_is_told_the_known_ones(name):
    with pytest.raises(ts.ParameterError, match="choose TG270-sQC"):
        ts.qc_pattern(name)
