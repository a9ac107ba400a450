"""What a column must show to be read, and what a file says besides its table."""

import struct
import warnings

import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.io.calibration.readings.run import PhotometerRun, is_linearized, write_run

LEVELS = np.arange(0, 256, 15)
TRUE = (1.1 + 419 * (LEVELS / 255) ** 2.2).round(3)
LIGHTNESS = 116 * np.cbrt(TRUE / TRUE[-1]) - 16


def write(tmp_path, header, *columns, footer=""):
    rows = [";".join(f"{value:g}" for value in row) for row in zip(*columns, strict=True)]
    (path := tmp_path / "r.csv").write_text("\n".join([header, *rows, footer]), encoding="utf-8")
    return path


@pytest.mark.parametrize("name", ["L*", "L", "Lstar"])
def test_y_is_taken_and_not_a_lightness(tmp_path, name):
    path = write(tmp_path, f"gray;{name};Y", LEVELS, LIGHTNESS, TRUE)
    np.testing.assert_allclose(ts.read_display(path).emitted[LEVELS], TRUE)


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("L*", [LIGHTNESS]),
        ("Helligkeit", [LIGHTNESS]),
        ("Brightness;Y", [LIGHTNESS, TRUE]),
        ("luminance", [np.log10(TRUE)]),
        ("L1;L2", [TRUE, TRUE + 0.3]),
        ("L1;L2", [TRUE, TRUE * 1.07]),
        ("Luminance 2023;Luminance 2024", [TRUE, TRUE * 1.01]),
        ("vorher;nachher", [TRUE, TRUE * 1.01]),
    ],
)
def test_other_quantities_and_false_repeats_are_asked_about(tmp_path, names, columns):
    with pytest.raises(ts.AmbiguousError):
        ts.read_display(write(tmp_path, f"level;{names}", LEVELS, *columns))


@pytest.mark.parametrize("names", ["L;L'", "L (cd/m2);L\u2032 (cd/m2)"])
@pytest.mark.parametrize("title", ["", "# ambient: 0.3 cd/m2\n"])
def test_l_prime_is_l_plus_ambient(tmp_path, names, title):
    display = ts.read_display(write(tmp_path, f"{title}level;{names}", LEVELS, TRUE, TRUE + 0.3))
    np.testing.assert_allclose(display.emitted[LEVELS], TRUE)
    assert display.ambient == pytest.approx(0.3)


@pytest.mark.parametrize("line", ["Raumlicht;0,8;cd/m²", "環境光 0.8 cd/m²", "Lmax = 420"])
@pytest.mark.parametrize("is_above", [True, False])
def test_an_unused_luminance_is_quoted(tmp_path, line, is_above):
    title, footer = (line, "") if is_above else ("", line)
    display = ts.read_display(write(tmp_path, f"{title}\nDDL;L", LEVELS, TRUE, footer=footer))
    assert display.ambient == 0
    assert f"“{line}”" in display.notes[-1]


def test_ambient_light_in_french(tmp_path):
    path = write(tmp_path, "Luminance ambiante : 0,8 cd/m²\nDDL;Luminance", LEVELS, TRUE.round(2))
    assert ts.read_display(path).ambient == 0.8


@pytest.mark.parametrize("header", ["", "Luminance (cd/m2)"])
@pytest.mark.parametrize("mark", ".,")
def test_a_bare_column(tmp_path, header, mark):
    path = tmp_path / "r.txt"
    path.write_text("\n".join([header, *(f"{value:.4f}".replace(".", mark) for value in TRUE)]))
    display = ts.read_display(path)
    np.testing.assert_allclose(display.emitted[LEVELS], TRUE)
    assert "no levels" in display.notes[0]
    with pytest.raises(ts.FileError, match="one column, of 17"):
        ts.read_display(write(tmp_path, header, TRUE[1:]))


def assert_warned_of_unless_it_verifies(path):
    with pytest.warns(ts.TonescaleWarning, match="only while that calibration"):
        ts.read_display(path)
    with warnings.catch_warnings(action="error"):
        return ts.read_display(path, verification=True)


def test_a_run_through_a_table(tmp_path):
    write_run(tmp_path / "r.csv", PhotometerRun(tuple(LEVELS), tuple(TRUE.tolist()), True))
    assert_warned_of_unless_it_verifies(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("name", "white"), [("displaycal.icc", 159.8), ("pacsdisplay-cLR.txt", 264)]
)
def test_real_files_through_a_calibration(outside_data, name, white):
    path = outside_data / "photometer" / name
    assert assert_warned_of_unless_it_verifies(path).emitted[-1] == pytest.approx(white, rel=0.002)
    assert not is_linearized(path)


@pytest.mark.parametrize(("tags", "cause"), [(0, "no readings"), (3, "cut short")])
def test_profiles_without_readings(tmp_path, tags, cause):
    (tmp_path / "p.icc").write_bytes(struct.pack(">36x4s88xI", b"acsp", tags))
    with pytest.raises(ts.FileError, match=cause):
        ts.read_display(tmp_path / "p.icc")
