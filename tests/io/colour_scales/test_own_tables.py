"""MRIcroGL's and FSLeyes' own tables read as those programs read them."""

import numpy as np
import pytest

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
COLOURS = np.random.default_rng(0).random((12, 3)).round(4)


@pytest.mark.parametrize("name", ["{}", "Area {}", "{} left, 2nd", "17"])
@pytest.mark.parametrize("separator", [" ", "\t", "   "])
def test_a_labels_name_may_be_any_text(tmp_path, name, separator):
    rows = [[label, *colour, name.format(label)] for label, colour in enumerate(COLOURS, 1)]
    (tmp_path / "a.lut").write_text("\n".join(separator.join(map(str, row)) for row in rows))
    scale = ts.read_colour_scale(tmp_path / "a.lut")
    np.testing.assert_allclose(scale.colours, COLOURS, atol=1e-6)
    assert not scale.opacities


def test_a_vest_table(tmp_path):
    rows = ["<-color{{{},{},{}}}->".format(*colour) for colour in COLOURS]
    (tmp_path / "a.lut").write_text("\n".join(["%!VEST-LUT", "%%BeginInstance", "<<", *rows, ">>"]))
    np.testing.assert_allclose(ts.read_colour_scale(tmp_path / "a.lut").colours, COLOURS, atol=1e-6)


@pytest.mark.parametrize(
    "node", ["10|40|256|128", "10|40|999|128|", "10, 40, 255, 128", "10|40|255|128|7"]
)
def test_a_nodes_numbers_are_clamped_whatever_parts_them(tmp_path, node):
    lines = ["[INT]", "numnodes=2", "[BYT]", "nodeintensity0=0", "nodeintensity1=256", "[RGBA255]"]
    (tmp_path / "a.clut").write_text("\n".join([*lines, "nodergba0=0|0|0|0", f"nodergba1={node}"]))
    last = ts.read_colour_scale(tmp_path / "a.clut").colours[-1]
    np.testing.assert_allclose(np.multiply(last, 255), [10, 40, 255], atol=1e-3)
