"""Files of photometer readings, and what is saved of a calibration."""

import json

import numpy as np
import pytest
from support import FIXTURES
from support.displays import gamma_display, write_ramps, write_readings

import napari_tonescale as ts
from napari_tonescale.display.tables.palette import near_grays
from napari_tonescale.io import settings
from napari_tonescale.io.calibration.readings.run import read_run

LEVELS = np.arange(256)
TRUE = gamma_display(LEVELS)


def read(tmp_path, lines, **options):
    (tmp_path / "r.txt").write_text("\n".join(lines), encoding="utf-8")
    return ts.read_display(tmp_path / "r.txt", **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("DDL\tL (cd/m²)", lambda d, v: f"{d}\t{v}"),
        ("Monitor 3\n\nLuminance;Gray level;Comment", lambda d, v: f"{v};{d};ok".replace(".", ",")),
        ("level,luminance (fL)", lambda d, v: f"{d},{v / 3.4262591}"),
        ("level,L1,L2", lambda d, v: f"{d},{0.99 * v},{1.01 * v}"),
        ("level,luminance", lambda d, v: f"{d},{0.99 * v}\n{d},{1.01 * v}"),
        ("level,luminance\n(8 bit),(cd/m2)", lambda d, v: f"{d},{v}"),
        ("level,JND index,luminance", lambda d, v: f"{d},7,{v}"),
        ("", lambda d, v: f"{d} {v}"),
        ("# DCMTK\n max 255\n", lambda d, v: f"  {d}  {v}"),
    ],
    ids=range(9),
)
def test_layouts(tmp_path, header, row):
    display = read(tmp_path, [header, *map(row, LEVELS[::-1], TRUE[::-1])], ambient=0.25)
    np.testing.assert_allclose(display.luminance, TRUE + 0.25)
    with pytest.raises(ts.CurveError, match="luminance"):
        ts.read_jnd_curve(tmp_path / "r.txt")


def test_ambient_is_the_callers_or_else_the_files(tmp_path):
    path = write_readings(tmp_path / "r.csv", header="Ambient: 0.4 cd/m2\nlevel,luminance")
    assert ts.read_display(path).ambient == 0.4
    assert ts.read_display(path, ambient=0).ambient == 0


def test_sparse_readings_are_interpolated_and_say_so(tmp_path):
    display = ts.read_display(write_readings(tmp_path / "r.csv", range(0, 256, 15)))
    np.testing.assert_allclose(display.luminance[15:], TRUE[15:], rtol=0.01)
    assert "18 levels were interpolated" in display.notes[0]
    assert display.assess().basis == "interpolated"


def test_noisy_readings_with_flat_ends_give_a_rising_table():
    noise = np.random.default_rng(0).normal(1, 0.01, 256)
    read = np.round(gamma_display(LEVELS.clip(10, 245)) * noise, 2)
    display = ts.Display.from_readings(LEVELS, read)
    assert "falls at" in display.notes[0]
    assert np.diff(display.linearize().table[:, 0]).min() >= 0
    levels = display.linearize(noise=0).table[:, 0]
    assert min(np.diff(levels).min(), np.diff(read[levels]).min()) >= 0


@pytest.mark.parametrize("primaries", ["{n}  {v}  #{c}", "#  {v}  #{c}"])
def test_ulr_layouts_with_some_near_grays_missing(tmp_path, primaries):
    rgb = near_grays(255)
    values = gamma_display(rgb) @ [0.3, 0.6, 0.1]
    lines = ["#  lumResponse", "#  0.9  #000000"]
    lines += [
        primaries.format(n=1, v=v, c=c)
        for v, c in ((60, "ff0000"), (120, "00ff00"), (20, "0000ff"))
    ]
    lines += [
        f"  {n}  {values[n]}  #{bytes(rgb[n].tolist()).hex()}  1 1  0.0"
        for n in range(1786)
        if n != 900
    ]
    display = read(tmp_path, lines, ambient=0)
    np.testing.assert_allclose(display.near_grays, values)
    assert display.weights == (60, 120, 20)
    assert "1 near-grays were not measured" in display.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("level,jnd\n0,4\n64,2\n255,6", "JND curve"),
        ("0,4\n64,2\n255,6", "may be a JND curve"),
        ("level,luminance\n0,-1\n9,2\n255,90", "line 2.*negative"),
        ("level,luminance\n0,1\n9,2\n100,90", "measure black and white"),
        ("level,luminance\n15,1\n90,20\n255,90", "measure black and white"),
        ("level\n0\n9\n255", "only one column"),
        ("# Left screen, dark room\nlevel,\n0,\n9,\n255,", "only one column"),
        ("level,luminance\n0,\n9,\n255,", "luminance column is empty"),
        ("level,luminance\n0,90\n9,20\n255,1", "not even twice"),
        ("level,luminance before,luminance after\n0,1,1\n9,2,2\n255,90,90", "several columns"),
        ("# LutGenerate 2.3\n1:  0 0 0", "uLR file"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(ts.TonescaleError, match=cause):
        read(tmp_path, [text])


@pytest.mark.parametrize("header", ["channel,level,x,y,y", "CHANNEL,LEVEL,X,Y,Y"])
def test_luminance_is_told_from_chromaticity_whatever_the_case(tmp_path, header):
    path = write_ramps(tmp_path / "ramps.csv")
    path.write_text(path.read_text().replace("channel,level,x,y,Y", header))
    assert ts.read_panel(path).channels[:, -1, 1] == pytest.approx([45.3, 145.3, 15.3])


def test_a_run_with_swapped_columns_is_resumed(tmp_path):
    rows = "sep=;", "# tonescale-readings version 1", "luminance;level", "0,5;0", "12;85", ";255"
    (path := tmp_path / "run.csv").write_text("\n".join(rows))
    assert read_run(path).readings == (0.5, 12)
    assert read_run(path).level == 255


def test_json_in_a_code_page_is_read_with_a_warning(tmp_path):
    text = (FIXTURES / "profile-v1.json").read_text().replace("Four rows", "Büro")
    (path := tmp_path / "profile.json").write_text(text, "cp1252")
    with pytest.warns(ts.TonescaleWarning, match="not UTF-8"):
        assert ts.read_profile(path).description == "Büro"


def test_frozen_version_1_files_open_whole(config_folder):
    run = read_run(FIXTURES / "readings-v1.csv")
    assert run.readings == (0.5, 12.0, 60.25)
    assert run.level == 255
    saved = json.loads((FIXTURES / "profile-v1.json").read_text())
    profile = ts.read_profile(FIXTURES / "profile-v1.json")
    assert {"format": "tonescale-profile", "version": 1} | profile.model_dump(mode="json") == saved
    (config_folder / "settings.json").write_bytes((FIXTURES / "settings-v1.json").read_bytes())
    settings.save_profile(profile)
    assert settings.default_profile() == profile
    assert settings.load_settings().presets == {"Temporal bone": ts.Window(center=600, width=2800)}


@pytest.mark.parametrize(
    ("title", "ambient"),
    [
        ("# ambient: .5 cd/m2", 0.5),
        ("# Ambient light = 5e-2 cd/m², measured 2024-10-12", 0.05),
        ("Ambient luminance (cd/m2),0.25", 0.25),
        ("# L_amb 0,3", 0.3),
        ("# ambient was 1 fL", 3.4262591),
        ("# ambient not included, units cd/m2", 0),
        ("# ambient temperature: 22 C", 0),
        ("# ambient 22.5 °C", 0),
        ("# ambient: 15.5 lux", 0),
        ("ambient,15,lux", 0),
        ("# no ambient light, measured 2024-10-12", 0),
        ("# no ambient light, 2024-10-12", 0),
    ],
)
def test_only_a_luminance_is_taken_for_the_ambient(tmp_path, title, ambient):
    path = tmp_path / "r.csv"
    path.write_text(f"{title}\nlevel,luminance (cd/m2)\n0,1\n128,50\n255,200", encoding="utf-8")
    assert ts.read_display(path).ambient == pytest.approx(ambient)


@pytest.mark.parametrize(
    ("title", "column", "options", "ambient"),
    [
        ("# ambient: 0.5", "luminance (fL)", {}, 1.71313),  # 1 fL is 1/π cd/ft², or 3.42626 cd/m².
        ("# ambient: 0.5", "luminance", {"unit": "fL"}, 1.71313),
        ("# ambient: 0.5 cd/m2", "luminance (fL)", {}, 0.5),
    ],
)
def test_an_ambient_without_a_unit_has_that_of_the_readings(
    tmp_path, title, column, options, ambient
):
    display = read(tmp_path, [title, f"level,{column}", "0,0.2", "128,15", "255,60"], **options)
    assert display.ambient == pytest.approx(ambient, rel=1e-5)


def test_an_ambient_column_is_not_used_and_a_note_says_so(tmp_path):
    rows = [f"{level},{TRUE[level]},0.1" for level in LEVELS]
    display = read(tmp_path, ["level,luminance,ambient (cd/m2)", *rows])
    assert display.ambient == 0
    assert "mentions ambient light" in display.notes[0]


def test_levels_formatted_as_percentages(tmp_path):
    rows = [f"{level / 2.55:.0f}%,{TRUE[level]}" for level in LEVELS[::51]]
    np.testing.assert_allclose(read(tmp_path, ["level,luminance", *rows]).emitted, TRUE, rtol=1e-6)


def test_a_spreadsheets_error_is_not_a_comment(tmp_path):
    with pytest.raises(ts.FileError, match=r"line 3: level .* '#REF!'"):
        read(tmp_path, ["level,luminance", "0,1", "#REF!,20", "128,50", "255,200"])


def test_a_mistyped_reading_is_named(tmp_path):
    with pytest.warns(ts.TonescaleWarning, match="Level 105 reads 355 cd/m², but level 120"):
        read(tmp_path, ["level,luminance", "0,0.3", "105,355", "120,47", "255,250"])
