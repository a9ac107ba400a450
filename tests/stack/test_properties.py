"""What holds for any stack. The examples are seeded: see conftest.py."""

import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import cumulative_share, worst_difference

import napari_tonescale as ts
from napari_tonescale.stack.steps import STEP_TYPES

TONES = st.floats(0, 1)
IMAGES = st.one_of(
    arrays(np.int16, (6, 9)),
    arrays(np.uint8, (6, 9)),
    arrays(np.float32, (6, 9), elements=st.floats(-3000, 3000, width=32)),
)


def values_of(schema):
    """Return a strategy for any value that a control's JSON schema allows."""
    if "enum" in schema:
        return st.sampled_from(schema["enum"])
    if schema["type"] == "boolean":
        return st.booleans()
    low = schema.get("minimum", schema.get("exclusiveMinimum", -5000))
    high = schema.get("maximum", schema.get("exclusiveMaximum", 5000))
    return st.integers(low, high) if schema["type"] == "integer" else st.floats(low, high)


@st.composite
def steps_of(draw, kind, **fixed):
    """Draw a step of one class, with random controls and the ``fixed`` fields' own strategies."""
    fields = kind.model_json_schema()["properties"]
    drawn = {name: draw(values_of(field)) for name, field in fields.items() if "unit" in field}
    try:
        return kind(**drawn | {name: draw(values) for name, values in fixed.items()})
    except ts.ParameterError:  # Bounds that are open, or that depend on another field.
        assume(False)


def rising(values, count):
    return st.lists(values, min_size=count, max_size=count, unique=True).map(sorted)


WINDOWS = steps_of(ts.Window)
RISING_CURVES = st.one_of(
    *map(steps_of, (ts.Brightness, ts.Gamma, ts.Sigmoid, ts.Log, ts.Quantize, ts.Threshold)),
    steps_of(ts.Contrast, slope=st.floats(0, 100)),
    steps_of(ts.Equalize, keep_black=st.just(False)),
    steps_of(
        ts.FreeCurve,
        points=st.tuples(rising(TONES, 4), rising(TONES, 4))
        .map(np.column_stack)
        .map(np.ndarray.tolist),
    ),
    st.builds(
        lambda jnds: ts.Pizer(curve=ts.JndCurve(levels=(0, 60, 170, 255), jnds=jnds)),
        st.tuples(*[st.floats(0.05, 50)] * 4),
    ),
)
ANY_STEP = st.one_of(
    WINDOWS,
    RISING_CURVES,
    *(
        steps_of(kind, enabled=st.booleans())
        for kind in STEP_TYPES.values()
        if not any(field.is_required() for field in kind.model_fields.values())
    ),
)


@given(WINDOWS | steps_of(ts.Autoscale), st.lists(RISING_CURVES, max_size=5), IMAGES)
def test_monotonic_steps_stay_monotonic(window, curves, image):
    levels = ts.Stack([window, *curves]).apply(image, np.uint16)
    assert np.all(np.diff(levels.ravel()[np.argsort(image, axis=None)].astype(int)) >= 0)


@given(WINDOWS, st.lists(RISING_CURVES | st.just(ts.Invert()), max_size=5), IMAGES)
def test_a_composed_table_equals_its_steps_in_turn(window, curves, image):
    tones = window(image.astype(np.float64))
    for step in curves:
        tones = cumulative_share(tones) if isinstance(step, ts.Equalize) else step(tones)
    stack = ts.Stack([window, *curves])
    assert worst_difference(stack.apply(image), np.rint(255 * tones)) == 0
    assert worst_difference(stack.apply(image, np.uint16), np.rint(65535 * tones)) == 0


@given(st.lists(ANY_STEP.filter(lambda step: not step.needs_profile), max_size=6))
def test_json_round_trips(steps):
    stack = ts.Stack(sorted(steps, key=lambda step: step.stage))
    assert ts.Stack.from_dict(json.loads(json.dumps(stack.to_dict(), allow_nan=False))) == stack


@pytest.mark.filterwarnings("ignore:Extreme values")
@given(ANY_STEP.filter(lambda step: not step.needs_profile), IMAGES)
def test_any_allowed_step_gives_tones_and_leaves_its_input(step, image):
    image.flags.writeable = False
    tones = ts.Stack([step]).apply(image, np.float32)
    assert tones.shape == image.shape
    assert np.all((tones >= 0) & (tones <= 1))
