"""What spreadsheets and people add to a table, for each reader that is built on tables."""

import pytest

import napari_tonescale as ts

READINGS = [(0, 0.5), (64, 12), (128, 50), (192, 120), (255, 220)]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize("delimiter", ["\t", ", ", "; ", " | "])
@pytest.mark.parametrize(
    "above",
    [
        "driving level|luminance 1 (cd/m2)|luminance 2 (cd/m2)",
        "Room 3 on 2 May\ndriving level|luminance (cd/m2)|spare",
        "3 monitors were measured\ndriving level|luminance (cd/m2)|spare",
    ],
)
def test_numbers_among_words_do_not_make_spaces_the_delimiter(saved, delimiter, above):
    lines = [above, *(f"{level}|{light}|{light}" for level, light in READINGS)]
    display = ts.read_display(saved("\n".join(lines).replace("|", delimiter)))
    assert [(level, round(display.emitted[level], 6)) for level, _ in READINGS] == READINGS


def test_a_row_typed_with_spaces_among_tabs_is_kept(saved):
    curve = ts.read_jnd_curve(saved("0\t4\n64\t2\n128\t2\n255 6"))
    assert curve.levels == (0, 64, 128, 255)


@pytest.mark.parametrize("label", ["Total", "Mean:", "AVERAGE", "Summe"])
@pytest.mark.parametrize(
    ("read", "text"),
    [
        (ts.read_jnd_curve, "who,level,jnd\nA,0,4\nA,128,2\nA,255,6\n{},383,12"),
        (ts.read_display, "patch,level,luminance\na,0,1\nb,128,50\nc,255,220\n{},127.7,90.3"),
        (ts.read_colour_scale, "name,r,g,b\na,0,0,0\nb,120,0,0\nc,120,120,0\n{},240,120,0"),
    ],
)
def test_a_row_of_totals_is_not_taken_for_data(saved, read, text, label):
    with pytest.raises(ts.FileError, match=f"line 5 sums up the others .'{label}'"):
        read(saved(text.format(label)))


def test_rows_that_are_all_means_are_data(saved):
    assert ts.read_jnd_curve(saved("of,level,jnd\nmean,0,4\nmean,255,6")).jnds == (4, 6)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (ts.read_jnd_curve, "level;jnd\n0;3\n2.048;3\n4.095;4"),
        (ts.read_jnd_curve, "level;jnd\n0;3\n1.023;4\n512;3"),
        (ts.read_colour_scale, "r;g;b\n0;0;0\n30.000;2.000;0\n65.535;65.535;65.535"),
    ],
)
def test_points_that_may_separate_thousands_are_not_guessed(saved, read, text):
    with pytest.raises(ts.FileError, match=r"line 3: .* may have decimals or thousands"):
        read(saved(text))


@pytest.mark.parametrize(
    ("text", "levels"),
    [
        ("level;jnd\n0;3,5\n2.048;3\n4.095;4", (0, 2048, 4095)),
        ("level;jnd\n0;3\n63.750;3\n127.500;3\n255;4", (0, 63.75, 127.5, 255)),
        ("level;jnd\n0;3.5\n12.125;3\n255;4", (0, 12.125, 255)),
    ],
)
def test_other_numbers_show_what_a_point_means(saved, text, levels):
    assert ts.read_jnd_curve(saved(text)).levels == levels


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("// mine\n[[0, 4], [255, 6]]", "remove the comment"),
        ("```json\n[[0, 4], [255, 6]]\n```", "the code fence"),
        ("[[0, 4], [255, 6],\n]", "comma"),
    ],
)
def test_a_slip_in_json_is_named(saved, text, remedy):
    with pytest.raises(ts.FileError, match=remedy):
        ts.read_jnd_curve(saved(text))
