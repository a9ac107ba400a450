"""Every shortcut gives what the plain pipeline gives."""

from collections import Counter
from unittest.mock import patch

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_tonescale as ts
from napari_tonescale.stack import fast
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source

WINDOW = ts.Window(center=40, width=400)
CURVE = ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6))
PROFILE = ts.DisplayProfile.from_jnd_curve(CURVE, "desk", fine=True)
NEAR_GRAY = PROFILE.replace(table=[(0, 0, 0), (91, 90, 90), (90, 91, 92), (255, 255, 255)])
SPIKE = ts.FreeCurve(points=[(0, 0), (0.5, 0.5), (0.500001, 1), (0.500002, 0.5), (1, 1)])
WINDOWS = [
    [],
    [WINDOW],
    [WINDOW],
    [WINDOW.replace(function="sigmoid")],
    [ts.Window(center=0.5, width=1)],
    [ts.Window.from_range(0, 255)],
    [ts.Window.from_range(1e-42, 1e-39)],
    [ts.Autoscale(low=1, high=99)],
    [ts.Autoscale(scope="slice")],
    [ts.VoiLut(first=-2, entries=(0, 200, 200, 10, 255, 0), bits=8)],
]
CURVES = [
    ts.Gamma(alpha=0.1),
    ts.Invert(),
    ts.Sigmoid(alpha=300, beta=150),
    ts.Threshold(level=0.3),
    ts.Quantize(levels=4000),
    ts.Contrast(slope=0),
    ts.Equalize(),
    ts.Pizer(curve=CURVE),
    ts.FreeCurve(points=[(0, 0), (0.5, 1), (1, 0.2)]),
    SPIKE,
]
JAGGED = ts.ColourScale(colours=np.random.default_rng(0).random((300, 3)))
HOT = ts.ColourScale(colours=[(0, 0, 0), (1, 0, 0), (1, 1, 0), (0.9, 1, 1)], even="difference")
COLOURS = [*[[]] * 6, [HOT], [HOT, SPIKE], [JAGGED], [JAGGED.replace(stepped=True), ts.Invert()]]
ENDINGS = [
    [],
    [],
    [ts.FineGrays()],
    [ts.Linearize(profile=PROFILE)],
    [ts.Linearize(profile=PROFILE), ts.FineGrays()],
    [ts.Linearize(profile=NEAR_GRAY), ts.FineGrays()],
    [ts.Halftone(delta=0.2)],
    [ts.OrderedDither(size=4, levels=5)],
    [ts.FineGrays(), ts.SimulateCrt()],
]
LAYOUTS = [
    np.ascontiguousarray,
    np.asfortranarray,
    lambda data: data[:, ::-1].copy()[:, ::-1],
    lambda data: dask.array.from_array(data, (1, 31, 50)),
]


def edge_case_volume(dtype):
    """Return noise, with values on and right beside the edges of the windows and curves above."""
    random = np.random.default_rng(0)
    values = random.normal(0, 300, 2 * 70 * 90)
    values[:600] = random.normal(0, 3, 600)
    values[600:1000] = -1000  # Air.
    if np.dtype(dtype).kind == "f":
        steps = np.append(-160 + 399 * (np.arange(255) + 0.5) / 255, np.arange(-3, 256))
        steps = steps.astype(dtype)
        odd = [np.nan, np.inf, -np.inf, -0.0, -1e-30, 1e4, 1e-40, -160, 39.5004, 127.50026]
        special = np.concatenate([steps, np.nextafter(steps, 999), np.nextafter(steps, -999), odd])
        values[-len(special) :] = special
        return values.astype(dtype).reshape(2, 70, 90)
    return values.astype(int).astype(dtype).reshape(2, 70, 90)


def assert_matches_pipeline(steps, data, dtype, layout=np.asarray, axes=(1, 2)):
    """Check a program's result against the plain pipeline's, and return its route's class."""
    source = Source(data, padding=-1000)
    source.axes = axes
    program = Program(steps, source, dtype)
    result = np.asarray(program.run(layout(data)))
    everywhere = (slice(None),) * data.ndim
    plain = program.pipeline(data, everywhere)
    is_fraction = dtype == "f4" or program.pipeline.dithers
    if not (is_fraction and isinstance(program.route, fast.FineTable)):
        np.testing.assert_array_equal(result, plain, strict=True)
    elif dtype == "f4":
        np.testing.assert_allclose(result, plain, rtol=0, atol=0.005 / 255)
    else:
        levels = program.pipeline.mapped(program.pipeline.enhanced(data))
        levels[data == -1000] = 0  # Padding.
        assert np.all(result >= program.pipeline.rounded(levels - 0.005 / 255, everywhere))
        highest = np.minimum(levels + 0.005 / 255, 1)
        assert np.all(result <= program.pipeline.rounded(highest, everywhere))
        is_whole = levels * 255 % 1 == 0
        np.testing.assert_array_equal(result[is_whole], plain[is_whole])
    return type(program.route)


def routes_taken(examples):
    """Check this many random stacks against the plain pipeline, and count their routes."""
    taken = Counter()

    @settings(max_examples=examples)
    @given(
        st.sampled_from([[], [], [], [ts.Bilateral()]]),
        st.sampled_from(WINDOWS),
        st.lists(st.sampled_from(CURVES), max_size=2),
        st.sampled_from(COLOURS),
        st.sampled_from(ENDINGS),
        st.sampled_from(["f4", "f4", "f4", "i2", "i2", ">i2", "u1", "?", "f8", ">f4", "i4", "i8"]),
        st.sampled_from(["u1", "u1", "u2", "f4"]),
        st.sampled_from(LAYOUTS),
        st.sampled_from([(1, 2), (1, 2), (2, 0)]),
        st.sampled_from([1, 1, 1, 2**22]),
    )
    def check(filters, window, curves, colours, ending, given, wanted, layout, axes, compiled_from):
        steps = ts.Stack([*filters, *window, *curves, *colours, *ending]).steps
        if axes != (1, 2):
            steps = steps[len(filters) :]  # Filtering ninety thin slices takes long.
        with (
            patch.object(codes, "COMPILED_FROM", compiled_from),
            patch.object(fast.Route, "piece_pixels", 5000),
            patch("napari_tonescale.stack.fast.route.TableRoute.piece_pixels", 5000),
            patch.object(fast.DitheredCodes, "piece_pixels", 5000),
        ):
            taken[
                assert_matches_pipeline(steps, edge_case_volume(given), wanted, layout, axes)
            ] += 1

    check()
    return taken


def test_shortcuts_give_the_plain_result():
    assert len(routes_taken(40)) >= 3


@pytest.mark.slow
def test_every_shortcut_gives_the_plain_result():
    taken = routes_taken(800)
    assert all(taken[route] >= 3 for route in (fast.Route, *fast.SHORTCUTS)), taken


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize(
    "steps",
    [[WINDOW, SPIKE], WINDOWS[-1], [WINDOW, HOT, SPIKE], [WINDOW, JAGGED.replace(stepped=True)]],
    ids=["spike", "VOI LUT", "colours", "bands"],
)
def test_a_curve_that_turns_is_not_taken_for_monotonic(monkeypatch, steps, dtype):
    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    assert assert_matches_pipeline(steps, edge_case_volume("f4"), dtype) is fast.FineTable


def test_more_exactly_computed_pixels_than_are_listed_at_once(monkeypatch):
    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    on_the_spike = np.random.default_rng(0).uniform(39.5, 39.501, (2, 200, 200)).astype("f4")
    assert assert_matches_pipeline([WINDOW, SPIKE], on_the_spike, "u1") is fast.FineTable


def test_large_slices_of_codes_are_dithered_as_floats_are(ct):
    for step in (ts.OrderedDither(delta=0.3), ts.Halftone(method="stucki", order="serpentine")):
        assert assert_matches_pipeline([WINDOW, step], ct[None], "u1") is fast.HalftonedCodes
