"""Tables for other programs, with red, green and blue all different."""

import numpy as np

import napari_tonescale as ts

LEVELS = np.arange(256)
TABLE = np.column_stack([LEVELS, LEVELS * 3 // 4, LEVELS // 2])


def written(path, table=TABLE, **fields):
    profile = ts.DisplayProfile(name="warm", origin="invented", table=table.tolist(), **fields)
    ts.write_lut(path, profile)
    return path.read_text().splitlines()


def test_pacsdisplay_has_red_green_and_blue_in_rows_counted_from_1(tmp_path):
    lines = written(tmp_path / "table.txt")
    assert [line[0] for line in lines[:5]] == ["#"] * 5
    rows = np.loadtxt([line.replace(":", "") for line in lines[5:]])
    np.testing.assert_array_equal(rows, np.column_stack([LEVELS + 1, TABLE]))
    # Level 100 follows five comment lines: 100, 100 · 3/4 and 100 / 2.
    assert lines[105] == "101:  100  075  050"


def test_csv_columns_hold_what_their_headers_say(tmp_path):
    rows = np.genfromtxt(written(tmp_path / "table.csv"), delimiter=",", names=True)
    columns = [rows[name] for name in ("input", "red", "green", "blue")]
    np.testing.assert_array_equal(columns, [LEVELS, *TABLE.T])


def test_cal_holds_shares_of_the_driving_range(tmp_path):
    lines = written(tmp_path / "table.cal", 4 * TABLE, max_level=1023)
    assert lines[lines.index("BEGIN_DATA_FORMAT") + 1] == "RGB_I RGB_R RGB_G RGB_B"
    rows = np.loadtxt(lines[lines.index("BEGIN_DATA") + 1 : lines.index("END_DATA")])
    np.testing.assert_allclose(rows, np.column_stack([LEVELS / 255, 4 * TABLE / 1023]), atol=1e-6)
