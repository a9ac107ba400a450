"""Colour scales from files, against the colours that were written."""

import struct

import numpy as np
import pydicom
import pytest
from pydicom.data import get_palette_files, get_testdata_file

import napari_tonescale as ts

pytestmark = pytest.mark.filterwarnings("error::napari_tonescale.TonescaleWarning")

INDEX = np.arange(256)
LEVELS = np.column_stack([np.minimum(2 * INDEX, 255), INDEX, 255 - INDEX // 2]).astype(np.uint8)
THREE = [(0, 0, 0.2), (1, 0.4, 0), (1, 1, 0.8)]


@pytest.fixture
def read(tmp_path):
    def read(content, name="scale.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ts.read_colour_scale(path)

    return read


def rows(form):
    """Return `LEVELS` as text, with each colour and its index ``i`` formatted by ``form``."""
    return "".join(form.format(*colour, i=i) + "\n" for i, colour in enumerate(LEVELS.tolist()))


def nih(levels):
    """Return the bytes of a table with NIH Image's 32-byte header."""
    return struct.pack(">4s4h20x", b"ICOL", 1, len(levels), 0, 255) + levels.T.tobytes()


LUTS = {
    "raw": LEVELS.T.tobytes(),
    "raw with a tail": LEVELS.T.tobytes() + bytes(202),
    "NIH Image": nih(LEVELS),
    "three columns": rows("{} {} {}"),
    "four columns": rows("{i}\t{}\t{}\t{}"),
    "ImageJ's list": "Index\tRed\tGreen\tBlue\n" + rows("{i}\t{}\t{}\t{}"),
    "MRIcron": "* s=byte\tindex\tred\tgreen\tblue\n" + rows("S\t{i}\t{}\t{}\t{}"),
    "16 bits": "".join(
        f"L {i} {r} {g} {b}\n" for i, (r, g, b) in enumerate(LEVELS * np.int32(257))
    ),
}


@pytest.mark.parametrize("form", LUTS)
def test_lut_files(read, form):
    scale = read(LUTS[form], "fire.LUT")
    np.testing.assert_allclose(scale.colours, LEVELS / 255)
    assert scale.name == "fire"
    assert scale.opacities == ()


def test_few_colours_are_spread_as_imagej_spreads_them(read):
    few = np.array([(0, 0, 0), (200, 0, 40), (200, 100, 0), (255, 255, 255)], np.uint8)
    levels = 255 * np.array(read(nih(few), "few.lut").colours)
    np.testing.assert_allclose(levels[[0, 64, 128, 192]], few)
    # Entry 32 is half-way between the first two colours; from 192 on, the last colour holds.
    np.testing.assert_allclose(levels[[32, 255]], [(100, 0, 20), (255, 255, 255)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_a_text_of_768_bytes_is_text(read, encoding):
    text = "0 0 51\n255 102 0\n255 255 204\n# "
    content = text.ljust(768, "-").encode(encoding)[:768]
    np.testing.assert_allclose(read(content, "a.lut").colours, THREE)


def test_a_binary_table_of_printable_bytes_is_binary(read):
    pale = np.column_stack([32 + INDEX // 3, 126 - INDEX // 3, 48 + INDEX // 32]).astype(np.uint8)
    np.testing.assert_allclose(read(pale.T.tobytes(), "a.lut").colours, pale / 255)


@pytest.mark.parametrize(
    "text",
    [
        "0,0,51\n255,102,0\n255,255,204",
        "0 0 .2\n1 .4 0\n1 1 .8",
        "R;G;B\n0;0;0,2\n1;0,4;0\n1;1;0,8",
        "r,g,b\n0,0,13107\n65535,26214,0\n65535,65535,52428",
        "red (0-4095),green (0-4095),blue (0-4095)\n0,0,819\n4095,1638,0\n4095,4095,3276",
        "r,g,b\n0%,0%,20%\n100%,40%,0%\n100%,100%,80%",
        "Blue,Index,Red,Green,Alpha\n0,2,255,102,255\n51,1,0,0,255\n204,3,255,255,255",
        ",RGB_r,RGB_g,RGB_b,name\n0,0,0,51,navy\n1,255,102,0,orange\n2,255,255,204,cream",
        "#000033\n#FF6600\n#ffc",
        "# from #000 to #fff\ncolour\n#000033, #ff6600, #ffffcc",
        "colour;position\n#ffffcc;1\n#ff6600;0,5\n#000033;0",
        "hex,r,g,b,index\n#000033,0,0,51,0\n#ff6600,255,102,0,1\n#ffffcc,255,255,204,2",
    ],
)
def test_tables(read, text):
    scale = read(text)
    np.testing.assert_allclose(scale.colours, THREE)
    assert scale.opacities == ()


@pytest.mark.parametrize("text", ["r,g,b,a\n0,0,0,0.2\n255,0,0,1", "#00000033\n#ff0000"])
def test_alpha(read, text):
    assert read(text).opacities == (0.2, 1)  # 0x33 / 255 = 0.2


def test_uneven_positions_and_edges(read):
    corner = read("x,r,g,b\n0,0,0,0\n0.2,1,0,0\n1,1,1,0")
    np.testing.assert_allclose(
        corner(np.array([0.1, 0.2, 0.6]))[:, :2], [(0.5, 0), (1, 0), (1, 0.5)]
    )
    edge = read("x,r,g,b\n1,0,0,1\n0.5,0,0,1\n0.5,1,0,0\n0,1,0,0")
    np.testing.assert_allclose(edge(np.array([0.499, 0.501])), [(1, 0, 0), (0, 0, 1)])


def test_nodes(read):
    text = (
        "[FLT]\nmin=0\nmax=0\n[INT]\nnumnodes=2\n[BYT]\nnodeintensity0=51\nnodeintensity1=255\n"
        "[RGBA255]\nnodergba0=0|0|255|0\nnodergba1=255|0|0|128\n"
    )
    scale = read(text, "a.clut")
    assert scale.opacities[0] == pytest.approx(0)
    assert scale.opacities[-1] == pytest.approx(128 / 255)
    # The first node is at 51 / 255 = 0.2, so 0.6 is half-way between the two nodes.
    np.testing.assert_allclose(scale(np.array([0.1, 0.6])), [(0, 0, 1), (0.5, 0, 0.5)])


@pytest.mark.parametrize(
    ("content", "note", "last"),
    [
        ("0,0,0,0\n1,255,0,51", "position, red", (1, 0, 0.2)),
        ("0,0,0,0\n255,0,0,255\n51,0,0,255", "blue and alpha", (0.2, 0, 0)),
        ("r,g,b\n0,0,0\n51,0,0", "not as percent", (0.2, 0, 0)),
        ("HU,r,g,b\n-1000,0,0,0\n400,1,0,0", "-1000 to 400", (1, 0, 0)),
        ("S 0 9 9 9\nS 1 255 0 0", "2 of 256", (0, 0, 0)),
    ],
)
def test_what_is_assumed_is_said(read, content, note, last):
    with pytest.warns(ts.TonescaleWarning, match=note):
        assert read(content).colours[-1] == last


def test_a_binary_table_in_the_other_order_is_noticed(read):
    with pytest.warns(ts.TonescaleWarning, match="colour by colour"):
        read(LEVELS.tobytes(), "a.lut")


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        ("0,0,0,255\n255,0,0,255", "a.csv", "start with an index, or end with alpha"),
        ("0,0,0\n1023,0,0", "a.csv", "fits no usual range"),
        (rows("{},{},{}") + "48896,32640,49024", "a.csv", "fits no usual range"),
        ("#gg0000\n#000000\n#ffffff", "a.csv", "line 1"),
        ("x,colour\n#DIV/0!,#000\n0.5,#f00\n1,#fff", "a.csv", "line 2"),
        ("0,0,0\n255,-1,0", "a.csv", "line 2: -1 is not between"),
        ("r,g,b\n0,0,0\n255,,0", "a.csv", "line 3: g must be a number"),
        ("r,g,x\n0,0,0\n1,1,1", "a.csv", "named blue"),
        ("level,jnd\n0,3\n255,3", "a.csv", "2 columns"),
        ("r,g,b\n1,1,1", "a.csv", "at least two"),
        ("#000000\n#ff00zz\n#ffffff", "a.csv", "line 2"),
        ("S 0 0 0 0\nS 1 0 0\nS 2 0 0 0", "a.lut", "line 2"),
        ("S 0 0 0 0\nS 256 0 0 0", "a.lut", "indices end at 255"),
        ("[INT]\nnumnodes=2\n[RGBA255]", "a.clut", "nodeintensity0 is missing"),
        (LUTS["raw"][:700], "a.lut", "700 bytes"),
        (LUTS["raw"], "a.act", "order of its colours"),
        (LUTS["NIH Image"][:768], "a.lut", "ends before the 256 colours"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(read, content, name, cause):
    with pytest.raises(ts.FileError, match=f"{name}: .*{cause}"):
        read(content, name)


@pytest.mark.parametrize("path", sorted(get_palette_files("*.dcm")), ids=lambda path: path[-10:])
def test_each_palette_is_the_standards_instance_of_that_name(path):
    instance = pydicom.dcmread(path)
    named = ts.dicom_palette(instance.ContentLabel.removesuffix(" LUT"))
    assert named == ts.dicom_palette(instance.SOPInstanceUID)
    assert named.colours == ts.read_colour_scale(path).colours


def test_fall_and_winter_end_as_in_annex_b():
    for name, ends in {
        "fall": [(255, 255, 0), (255, 0, 0)],
        "winter": [(0, 0, 255), (127, 255, 128)],
    }.items():
        np.testing.assert_allclose(ts.dicom_palette(name).colours[::255], np.divide(ends, 255))


def test_dicom_without_such_a_palette():
    with pytest.raises(ts.ParameterError, match="Hot Iron"):
        ts.dicom_palette("autumn")
    with pytest.raises(ts.FileError, match="no colour palette"):
        ts.read_colour_scale(get_testdata_file("CT_small.dcm"))
