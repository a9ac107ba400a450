import json

import numpy as np
import pytest
from scipy.integrate import quad
from support import FIXTURES

import napari_tonescale as ts
from napari_tonescale.io.calibration.jnd_files import EXAMPLES

LEVELS, JNDS = (0, 64, 128, 255), (4, 2, 2, 6)


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "curve.csv").write_bytes(text.encode(encoding))
    return ts.read_jnd_curve(tmp_path / "curve.csv", **options)


def equation_1(levels, jnds, end):
    """JNDs from the first level to ``end``, by numerical integration."""
    total = 0
    for y0, y1, j0, j1 in zip(levels, levels[1:], jnds, jnds[1:], strict=False):
        slope = (j1 - j0) / (y1 - y0)
        factor = slope / np.log(1 + slope) if slope else 1
        if end > y0:
            total += factor * quad(lambda y: 1 / np.interp(y, levels, jnds), y0, min(y1, end))[0]
    return total


def test_published_values():
    curve = ts.read_jnd_curve(EXAMPLES / "jnd-invented.csv")
    assert curve.pdr == pytest.approx(89.259710, abs=1e-6)
    expected = [0, 64.965250, 109.595105, 159.860173, 255]
    np.testing.assert_allclose(curve.linearize([0, 0.25, 0.5, 0.75, 1]), expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_the_integral_of_equation_1(seed):
    random = np.random.default_rng(seed)
    levels = np.cumsum(random.uniform(10, 30, random.integers(2, 9)))
    jnds = random.uniform(0.3, 9, len(levels))
    curve = ts.JndCurve(levels=levels.tolist(), jnds=jnds.tolist())
    pdr = equation_1(levels, jnds, levels[-1])
    assert curve.pdr == pytest.approx(pdr, rel=1e-8)
    for x in random.uniform(0, 1, 4):
        assert equation_1(levels, jnds, curve.linearize(x)) == pytest.approx(x * pdr, rel=1e-7)


def test_one_step_of_x_is_one_jnd():
    curve = ts.JndCurve(levels=LEVELS, jnds=JNDS)
    here, there = curve.linearize([0.8, 0.8 + 1 / curve.pdr])
    assert there == pytest.approx(here + np.interp(here, LEVELS, JNDS))


def test_a_slope_near_zero_stays_accurate():
    curve = ts.JndCurve(levels=(0, 255), jnds=(2, 2 + 1e-12))
    # 255 levels / 2 levels per JND.
    assert curve.pdr == pytest.approx(127.5, rel=1e-11)
    assert curve.linearize(0.5) == pytest.approx(127.5, rel=1e-11)


def test_an_end_of_slope_minus_one_is_outside_the_effective_range():
    curve = ts.JndCurve(levels=(0, 10, 255), jnds=(12, 2, 2))
    # (255 - 10) / 2.
    assert curve.pdr == 122.5
    assert curve.linearize(0) == 10


@pytest.mark.parametrize(
    "text",
    [
        "level\tjnd\n0\t4\n64\t2\n128\t2\n255\t6\n",
        "My monitor\n\nJND;Driving level;note\n6,0;255;top\n4,0;0;\n\n2,0;64;\n2,0;128;\n",
        '"DDL","JND (levels)"\r\n0,"4,0"\r\n64,"2,0"\r\n128,"2,0"\r\n255,"6,0"\r\n',
        "0 4\n64 2\n128 2\n255 6",
        json.dumps({"level": LEVELS, "jnd": JNDS}),
        json.dumps([{"level": a, "jnd": b} for a, b in zip(LEVELS, JNDS, strict=True)]),
        json.dumps({"points": list(zip(LEVELS, JNDS, strict=True))}),
        (FIXTURES / "jnd-curve-v1.json").read_text(),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_people_save_them(tmp_path, text, encoding):
    curve = read(tmp_path, text, encoding)
    assert curve.levels == LEVELS
    assert curve.jnds == JNDS
    assert curve.max_level == 255


@pytest.mark.parametrize(
    ("text", "top"),
    [
        ("# 10 bit\nlevel,jnd\n0,2\n200,2", 1023),
        ("level (0-4095),jnd\n0,2\n200,2", 4095),
        ('{"bits": 12, "level": [0, 200], "jnd": [2, 2]}', 4095),
        ("level,jnd\n0,0.01\n1,0.01", 1),
        ("level,jnd\n0,2\n1000,2", 1023),
    ],
)
def test_driving_range(tmp_path, text, top):
    curve = read(tmp_path, text)
    assert curve.max_level == top
    white = ts.Stack([ts.Pizer(curve=curve)]).apply([1.0], np.float32)
    assert white == pytest.approx(curve.levels[-1] / top)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("level,jnd\n0,4\n64,0\n255,6", r"line 3 \(row 2\): the JND must be above 0"),
        ("level,jnd\n0,4\n64,30\n70,2\n255,6", "line 4.*slope -4.67"),
        ("level,jnd\n0,4\n64,8\n70,2\n255,6", "line 4.*slope -1;"),
        ("level,jnd\n0,4\n64,2\n64,3\n255,6", "line 4.*one JND"),
        ("level,jnd\n0,4\n64,x\n255,6", "line 3: jnd must be a number"),
        ("level,jnd\n0,\n64,2\n255,6", "line 2: jnd must be a number"),
        ("level,jnd\n0,4\n64,2\n255,nan", "line 4: jnd must be a number"),
        ("level,jnd\n0,4,5\n255,6,5", "line 2 has more values"),
        ("level;jnd\n0;1,250\n255;2,500", "decimals or thousands"),
        ("# 8 bit\nlevel,jnd\n0,4\n300,6", "line 4.*outside the driving range"),
        ("level,luminance\n0,0.5\n255,200", "luminance readings"),
        ("0,0.5\n128,40\n255,200", "rise like luminances"),
        ("level,jnd\n0,4", "at least two"),
    ],
)
def test_refusals_name_the_row(tmp_path, text, cause):
    with pytest.raises(ts.TonescaleError, match=f"curve.csv: .*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize("top", [1, 1023])
def test_a_constant_jnd_changes_no_tone_in_any_driving_range(top):
    curve = ts.JndCurve(levels=(0, top), jnds=(top / 100,) * 2, max_level=top)
    tones = np.linspace(0, 1, 11)
    np.testing.assert_allclose(ts.Stack([ts.Pizer(curve=curve)]).apply(tones, "f4"), tones, 1e-6)
