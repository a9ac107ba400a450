"""The plan for every combination, with no window. A model of the screen follows it in NumPy."""

from itertools import product

import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.viewer.plan import (
    Arrangement,
    Fractions,
    Gpu,
    LayerState,
    Request,
    Side,
    ViewerTable,
    make_plan,
)

LEVELS = np.arange(256.0)
PANEL = 0.4 + 350 * (LEVELS / 255) ** 2.3
PROFILE = ts.Display.from_readings(LEVELS, PANEL, ambient=0.1).linearize(palette="dither").profile()
TABLE = ts.Linearize(profile=PROFILE)
OWN_TABLE = ts.Pizer(curve=ts.JndCurve(levels=(0, 255), jnds=(1, 4)))
WINDOW = ts.Window.from_range(0, 255)
FIRE = ts.ColourScale(colours=[(0, 0, 0), (1, 0.2, 0), (1, 1, 0.6)])
OPENING = ts.Stack([WINDOW])
STACKS = {
    "gamma": [ts.Gamma(alpha=0.5)],
    "fine": [ts.FineGrays()],
    "own": [OWN_TABLE, ts.FineGrays()],
    "own off": [OWN_TABLE.replace(enabled=False)],
    "scale's own": [OWN_TABLE, FIRE],
    "halftone": [ts.Halftone()],
    "own halftone": [OWN_TABLE, ts.Halftone()],
}
TABLES = [ViewerTable(), ViewerTable(TABLE), ViewerTable(TABLE.replace(enabled=False))]
GPUS = [Gpu(*flags) for flags in product((False, True), repeat=2)]
FLAGS = ("holds_driving_levels", "has_mask", "fits_colormap")
REQUESTS = (Request.NOTHING, Request.STEPS, Request.LIVE_LAYER)


def arrangements(stack):
    sides = (Side("any words", OPENING, is_unlinearized=True), Side("original", stack))
    yield None
    yield Arrangement("ct", sides, 0.3)
    yield Arrangement("ct", sides, 0.5, is_side_by_side=True)
    yield Arrangement("ct", sides[:1], 1.0)
    yield Arrangement("ct", (Side("original", stack), sides[1]), 0.5, is_side_by_side=True)


def tables_in(stack):
    """Return the display's tables among the enabled steps: those that no colour scale follows."""
    steps = [step for step in stack if step.enabled]
    return [
        step
        for index, step in enumerate(steps)
        if step in (OWN_TABLE, TABLE)
        and not any(isinstance(s, ts.ColourScale) for s in steps[index:])
    ]


@pytest.mark.parametrize("name", STACKS)
def test_every_picture_is_linearized_once_and_drawn_by_what_can(name):
    stack = ts.Stack([WINDOW, *STACKS[name]])
    switches = product((False, True), repeat=len(FLAGS))
    for table, gpu, request, values in product(TABLES, GPUS, REQUESTS, switches):
        flags = dict(zip(FLAGS, values, strict=True))
        if flags["holds_driving_levels"] and tables_in(stack):
            continue  # A session switches such a step off.
        own = OPENING if request is Request.NOTHING else stack
        state = LayerState(own, OPENING, has_session=True, request=request, **flags)
        for arrangement in arrangements(own):
            plan = make_plan({"ct": state, "other": LayerState()}, table, gpu, arrangement)
            sides = arrangement.sides if arrangement else [Side("", own)]
            for side, picture in zip(sides, plan.layers["ct"].pictures, strict=True):
                check_picture(plan, state, table, gpu, side, picture)
            assert plan.layers["other"].own.output == "napari"
            assert not plan.layers["other"].own.gives_driving_levels


def check_picture(plan, state, table, gpu, side, picture):
    """Assert that a picture is linearized at most once, and has an output that can draw it."""
    context = (state, table, gpu, side, picture)
    is_table_on = table == TABLES[1]
    start, _ = plan.part(picture.side)
    is_under_pass = plan.canvas_table is not None and start >= plan.table_left_edge
    by_last_pass = is_under_pass and not picture.gives_driving_levels
    table_count = state.holds_driving_levels + len(tables_in(picture.stack)) + by_last_pass
    wants_table = is_table_on and not side.is_unlinearized
    assert table_count == bool(
        wants_table or state.holds_driving_levels or tables_in(side.stack)
    ), context
    assert (picture.table is not None) == by_last_pass
    assert (picture.fractions is Fractions.LEFT_TO_TABLE) == by_last_pass
    assert (OWN_TABLE in picture.stack) == (OWN_TABLE in side.stack), context
    assert picture.caption == side.caption

    has_halftone = any(isinstance(step, ts.Halftone) for step in picture.stack)
    assert not (has_halftone and by_last_pass), context
    if picture.output == "colormap":
        assert state.fits_colormap
        assert state.request is not Request.LIVE_LAYER, context
        assert not has_halftone, context
        assert not state.has_mask, context
        assert not picture.is_added, context
    elif picture.output == "napari":
        assert not state.is_edited, context
        assert picture.side is None, context
    if picture.fractions is Fractions.DITHERED_IN_IMAGE:
        assert picture.output == "live"
        assert not gpu.has_shader


def plan_of(stack, table=TABLES[1], **state):
    """Return the `LayerPlan` of an edited layer, on a GPU that supports everything."""
    state = LayerState(stack, OPENING, has_session=True, request=Request.STEPS, **state)
    return make_plan({"ct": state}, table, Gpu(True, True)).layers["ct"]


@pytest.mark.parametrize("level", [30, 128, 220])
@pytest.mark.parametrize("step", [ts.Halftone(), ts.OrderedDither(levels=4)])
def test_a_halftone_under_the_table_emits_its_sources_light(level, step):
    gray = np.full((512, 512), level, np.uint8)
    light = np.interp(PROFILE.table[level][0], LEVELS, PANEL)
    stack = ts.Stack([WINDOW, step])
    plan = plan_of(stack)
    for drawn in (plan.own.stack, plan.for_new_layer(stack)):
        assert PANEL[drawn.apply(gray)[128:, 128:-128]].mean() == pytest.approx(light, rel=0.03)
    assert plan.for_export(stack) == stack


def test_a_scale_is_evened_for_the_light_that_leaves_the_viewers_table():
    even = FIRE.replace(even="luminance")
    ramp = np.arange(256, dtype=np.uint8)[None]
    wanted = ts.Stack([WINDOW, even, TABLE, ts.FineGrays()]).apply(ramp, np.float32)
    tones = plan_of(ts.Stack([WINDOW, even])).own.stack.apply(ramp, np.float32)
    looked_up = np.interp(255 * tones, LEVELS, np.array(PROFILE.table)[:, 0])
    np.testing.assert_allclose(looked_up, 255 * wanted, atol=0.05)


def test_results_get_the_table_on_request_and_never_a_second():
    asked = ViewerTable(TABLE, in_results=True)
    own = ts.Stack([WINDOW, OWN_TABLE])
    assert tables_in(plan_of(OPENING, asked).for_export(OPENING)) == [TABLE]
    assert tables_in(plan_of(own, asked).for_export(own)) == [OWN_TABLE]
    assert plan_of(OPENING, asked, holds_driving_levels=True).for_export(OPENING) == OPENING
    assert plan_of(OPENING).for_new_layer(OPENING) == OPENING


def test_moving_the_line_changes_no_picture():
    state = LayerState(OPENING, OPENING, has_session=True, request=Request.LIVE_LAYER)
    sides = (Side("a", OPENING, is_unlinearized=True), Side("b", OPENING))
    first, second = (
        make_plan({"ct": state}, TABLES[1], Gpu(True, True), Arrangement("ct", sides, line))
        for line in (0.2, 0.7)
    )
    assert first.layers == second.layers
    assert first.table_left_edge == 0.2
    assert second.table_left_edge == 0.7
    left, right = first.layers["ct"].pictures
    assert left.is_clipped
    assert left.is_added
    assert right.is_clipped
    assert not right.is_added


@pytest.mark.parametrize("table", TABLES[1:])
def test_the_mean_is_of_the_light_of_the_viewers_display(table):
    assert plan_of(OPENING, table).own.averaging.profile == PROFILE


def test_a_halftoned_result_has_dots():
    halftoned = ts.Stack([WINDOW, ts.Halftone()])
    assert plan_of(OPENING, made_with=halftoned).own.averaging.has_dots
    assert not plan_of(OPENING, made_with=OPENING).own.averaging.has_dots


def test_nan_and_masks_make_a_picture_translucent():
    assert plan_of(OPENING, has_transparency=True).own.is_translucent
    assert not plan_of(OPENING).own.is_translucent


def test_a_figure_leaves_the_viewers_table_out_of_the_unlinearized_side():
    state = LayerState(OPENING, OPENING, has_session=True, request=Request.STEPS)
    plan = make_plan({"ct": state}, ViewerTable(TABLE), GPUS[-1], None).layers["ct"]
    unlinearized = plan.for_figure(Side("left", OPENING, is_unlinearized=True), with_table=True)
    linearized = plan.for_figure(Side("right", OPENING), with_table=True)
    assert unlinearized.table is None
    assert linearized.table == TABLE
