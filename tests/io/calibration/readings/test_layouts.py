"""Readings as labs and tools save them: read rightly, or else asked about."""

import warnings
import zipfile

import numpy as np
import pytest
from support.displays import gamma_display

import napari_tonescale as ts
from napari_tonescale.cli import main
from napari_tonescale.io import processes

LEVELS = np.arange(0, 256, 15)
TRUE = gamma_display(LEVELS)


def write(tmp_path, header, row, footer=""):
    rows = [row(d, round(v, 5)) for d, v in zip(LEVELS, TRUE, strict=True)]
    (path := tmp_path / "r.csv").write_text("\n".join([header, *rows, footer]), encoding="utf-8")
    return path


def assert_right(display):
    np.testing.assert_allclose(display.emitted[LEVELS], TRUE, rtol=2e-3)


LAYOUTS = {
    "rgb xyz": ("R,G,B,X,Y,Z", lambda d, v: f"{d},{d},{d},{v * 0.9},{v},{v * 1.1}\n{d},0,9,1,2,3"),
    "xyY": ("level,x,y,Y", lambda d, v: f"{d},0.31,0.33,{v}"),
    "trial": ("trial,level,Y", lambda d, v: f"{d // 15 + 1},{d},{v}"),
    "floor": ("Room 3, 2nd fl., Tampa FL\nlevel,luminance", lambda d, v: f"{d},{v}"),
    "fL in a title": ("# readings in fL\nlevel,luminance", lambda d, v: f"{d},{v / 3.42626}"),
    "guns in rows": ("gun,level,lum", lambda d, v: f"gray,{d},{v}\nred,{d},{v / 5}"),
    "guns in columns": ("level,lum R,lum G,lum B,lum W", lambda d, v: f"{d},{v / 5},{v / 2},1,{v}"),
    "missing repeat": (
        "Intensity Lum0 Lum1",
        lambda d, v: f"{d / 255} {v} {v if d % 2 else 'nan'}",
    ),
    "psychopy": ("Pixel intensity,Measurement 1 [cd/m^2]", lambda d, v: f"{d / 127.5 - 1},{v}"),
    "from 1": ("level,luminance", lambda d, v: f"{d + 1},{v}"),
    "tg18": ("Pattern,L", lambda d, v: f"TG18-LN12-{d // 15 + 1:02},{v}"),
    "tg18 numbers": ("TG18-LN,Luminance", lambda d, v: f"{d // 15 + 1},{v}"),
    "tg270": ("Pattern,L", lambda d, v: f"TG270-ULN8-{d:03},{v}"),
    "units in cells": ("level;luminance", lambda d, v: f"{d};{v / 3.42626:.6f} fL"),
    "french": ("Niveau de gris;Luminance", lambda d, v: f"{d};{v}".replace(".", ",")),
    "finnish": ("kirkkaus,harmaasävy", lambda d, v: f"{v},{d}"),
    "two scales": ("level (%),DDL,luminance", lambda d, v: f"{d / 2.55:.0f},{d},{v}"),
    "bare repeats": ("", lambda d, v: f"{d} {v * 1.001} {v * 0.999}"),
    "bare and swapped": ("", lambda d, v: f"{v} {d}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_one_plausible_reading_is_taken_and_said(tmp_path, name):
    # A filterwarnings mark would also cover the fixtures, which may import napari, and that warns.
    with warnings.catch_warnings(action="error"):
        display = ts.read_display(write(tmp_path, *LAYOUTS[name]))
    assert_right(display)
    assert any(note.startswith("Levels are from") for note in display.notes)


@pytest.mark.parametrize(
    ("header", "row", "question", "answer"),
    [
        ("IntensityIn IntensityOut Luminance", lambda d, v: f"{v / 200.5} {d / 255} {v}",
         "'IntensityIn', 'IntensityOut'", {"level_column": "intensity out"}),
        ("", lambda d, v: f"{d} {v / 2} {v}", "column 2, column 3", {"luminance_column": 3}),
        ("level,luminance (%)", lambda d, v: f"{d},{v / 2.005}", "relative", {"white": 200.5}),
        ("level,luminance", lambda d, v: f"{d},{v / 200.5}", "relative", {"white": 200.5}),
        ("level,reading (lux)", lambda d, v: f"{d},{v * 3}", "not in cd/m²", {"white": 200.5}),
        ("level,luminance", lambda d, v: f"{d / 2.55},{v}", "range", {"level_range": (0, 100)}),
        ("level,L1,L2", lambda d, v: f"{d},{v},{v * 1.5}", "disagree", {"luminance_column": "L1"}),
        ("# ambient 1\n# ambient 2\nlevel,L", lambda d, v: f"{d},{v}", "1 and 2", {"ambient": 0}),
    ],
    ids=range(8),
)  # fmt: skip
def test_what_is_ambiguous_is_asked(tmp_path, header, row, question, answer):
    path = write(tmp_path, header, row)
    with pytest.raises(ts.AmbiguousError, match=question):
        ts.read_display(path)
    assert_right(ts.read_display(path, **answer))


def test_the_command_line_chooses_columns_and_a_gamma(tmp_path, capsys):
    path = write(tmp_path, "", lambda d, v: f"{d} {v / 2} {v}")
    command = ["linearize", str(path), "--gamma", "1", "-o", str(tmp_path / "t.csv")]
    assert main(command) == 1
    assert "--luminance-column" in capsys.readouterr().err
    assert main([*command, "--luminance-column", "3", "--palette", "dither"]) == 0
    table = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)
    assert table["green"][128] == pytest.approx(255 * (128 / 255) ** (1 / 2.2), abs=0.05)


@pytest.mark.parametrize("repeats", [2, 3])
def test_a_mistyped_repeat_is_named_and_outvoted_if_it_can_be(tmp_path, repeats):
    header = "level," + ",".join(f"lum{n}" for n in range(repeats))
    path = write(
        tmp_path, header, lambda d, v: f"{d},{v * 10 ** (d == 255)}" + f",{v}" * (repeats - 1)
    )
    with pytest.warns(ts.TonescaleWarning, match="level 255 reads both 200.5 and 2005"):
        assert (ts.read_display(path).emitted[-1] == pytest.approx(200.5)) == (repeats == 3)


@pytest.mark.parametrize(
    ("footer", "ambient"),
    [("# ambient: 0.8 cd/m2", 0.8), ("Ambient,0.8", 0.8), ("# including ambient 0.8 cd/m2", 0)],
)
def test_ambient_below_the_table(tmp_path, footer, ambient):
    path = write(tmp_path, "level,luminance", lambda d, v: f"{d},{v}", footer)
    assert ts.read_display(path).ambient == ambient


def test_a_sheet_in_rows(tmp_path):
    series = {
        "Measure": range(18),
        "% White": LEVELS / 2.55,
        "X": TRUE / 2,
        "Y": TRUE,
        "Z": TRUE * 2,
    }
    lines = [";".join(f'"{cell}"' for cell in (name, *row)) for name, row in series.items()]
    (path := tmp_path / "hcfr.csv").write_text("\n".join(lines))
    assert_right(ts.read_display(path))


def test_argyll_measurements(tmp_path):
    def table(fields):
        return f"BEGIN_DATA_FORMAT\n{fields}\nEND_DATA_FORMAT\nBEGIN_DATA"

    header = 'CTI3\nLUMINANCE_XYZ_CDM2 "190 200.5 220"\n' + table(
        "SAMPLE_ID RGB_R RGB_G RGB_B XYZ_Y"
    )
    footer = "19 100 0 0 21.3\nEND_DATA\n"
    path = write(tmp_path, header, lambda d, v: f"1{f' {d / 2.55:.4f}' * 3} {v / 2.005}", footer)
    assert_right(ts.read_display(path))
    loaded = f"CAL\n{table('RGB_I RGB_R RGB_G RGB_B')}\n0 0 0 0\n1 1 0.95 0.9\nEND_DATA"
    path.write_text(path.read_text() + loaded)
    with pytest.warns(ts.TonescaleWarning, match="calibration was loaded"):
        assert_right(ts.read_display(path))


def write_ods(path, sheets):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = ""
    for name, rows in sheets.items():
        cells = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
        body += f'<table:table table:name="{name}">{cells}</table:table>'
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:spreadsheet>{body}</office:spreadsheet>")
    return path


def test_workbooks(tmp_path):
    rows = [("level", "luminance"), *zip(LEVELS, TRUE, strict=True)]
    assert_right(ts.read_display(write_ods(tmp_path / "a.ods", {"About": [("x",)], "L": rows})))
    path = write_ods(tmp_path / "b.ods", {"Left": rows[:-3], "Right": rows})
    with pytest.raises(ts.AmbiguousError, match="'Left', 'Right'"):
        ts.read_display(path)
    assert_right(ts.read_display(path, sheet="Right"))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ts.FileError, match="not a workbook"):
        ts.read_display(path)


@pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
@pytest.mark.parametrize(
    ("name", "white"),
    [
        ("displaycal.ti3", 117),
        ("hrl-repeats.csv", 507),
        ("pacsdisplay-cLR.txt", 264),
        ("psychopy.csv", 1390),
    ],
)
def test_files_of_real_labs(outside_data, name, white):
    display = ts.read_display(outside_data / "photometer" / name, ambient=0.1)
    assert display.emitted[-1] == pytest.approx(white, rel=0.002)
    assert np.all(np.diff(display.linearize(palette="dither").table[:, 0]) > 0)


def test_a_failure_of_the_workbooks_process_is_not_called_too_large(tmp_path, monkeypatch):
    """The process ends with status 1, as when a virus scanner stops it."""
    path = write_ods(tmp_path / "a.ods", {"L": [(0, 0.5), (255, 200)]})
    monkeypatch.setattr(processes, "run", lambda *_, **__: 1)
    with pytest.raises(ts.FileError, match="process that reads workbooks ended with status 1"):
        ts.read_display(path)
