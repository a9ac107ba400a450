import json

import numpy as np
import pytest
from support import FIXTURES, chapter_sigmoid, cumulative_share, dicom_window, to_bytes

import napari_tonescale as ts

WINDOW = ts.Window(center=40, width=400)


def test_the_whole_stack_is_rounded_once(ct):
    stack = ts.Stack([WINDOW, ts.Gamma(alpha=0.5), ts.Sigmoid(alpha=12, beta=6), ts.Equalize()])
    tones = cumulative_share(chapter_sigmoid(dicom_window(ct, 40, 400) ** 0.5, 12, 6))
    np.testing.assert_array_equal(stack.apply(ct), to_bytes(tones))
    np.testing.assert_array_equal(stack.apply(ct, dtype=np.uint16), np.rint(65535 * tones))


@pytest.mark.parametrize("dtype", ["i1", "u1", "<i2", ">i2", "u2", "i4", "u8", "f2", ">f4", "f8"])
@pytest.mark.parametrize("shape", [(), (120,), (1, 120), (2, 3, 4, 5), (0, 3)])
def test_any_type_and_shape(dtype, shape):
    values = np.resize(np.arange(120), shape).astype(dtype)
    result = ts.Stack([ts.Window(center=50, width=80), ts.Gamma(alpha=2)]).apply(values)
    np.testing.assert_array_equal(result, to_bytes(dicom_window(values, 50, 80) ** 2), strict=True)


@pytest.mark.parametrize("view", [np.s_[:], np.s_[:, ::-1, 1:]])
def test_large_volumes_take_the_compiled_path_to_the_same_pixels(view):
    volume = np.random.default_rng(1).integers(-500, 500, (35, 501, 503), np.int16)[view]
    volume[:, :100] = np.resize([-1000] * 300 + [-160, -159], volume[:, :100].shape)
    expected = cumulative_share(dicom_window(volume, 40, 400))
    assert np.array_equal(ts.Stack([WINDOW, ts.Equalize()]).apply(volume), to_bytes(expected))


def test_nan_is_black_and_infinities_are_the_ends():
    values = np.array([np.nan, -np.inf, 10, 30, np.inf])
    assert ts.Stack([ts.Autoscale()]).apply(values).tolist() == [0, 0, 0, 255, 255]
    assert ts.Stack([ts.Invert()]).apply(values).tolist() == [0, 255, 255, 0, 0]
    assert ts.Stack([ts.Equalize()]).apply(np.full(3, np.nan)).tolist() == [0, 0, 0]


@pytest.mark.parametrize("value", [-7, 1000, 1e20])
def test_a_constant_image_is_mid_gray(value):
    assert np.allclose(ts.Stack([ts.Autoscale()]).apply(np.full((2, 2), value), np.float32), 0.5)


def test_without_a_window_only_recorded_values_are_stretched():
    assert ts.Stack().apply(np.array([100, 300], np.int16)).tolist() == [0, 255]
    assert ts.Stack().apply(np.array([100, 200], np.uint8)).tolist() == [100, 200]
    assert ts.Stack().apply(np.array([0.2, 0.4])).tolist() == [51, 102]  # 255 × the tone
    assert ts.Stack().apply(np.array([True, False])).tolist() == [255, 0]


def test_a_window_behind_a_curve_still_reads_recorded_units():
    result = ts.Stack([ts.Invert(), ts.Window.from_range(0, 100)]).apply([-100, 40, 100])
    # Inverting within -100 to 100 gives 100, -40 and -100, which the window then reads.
    assert result.tolist() == [255, 0, 0]


def test_a_disabled_step_does_nothing(ct):
    stack = ts.Stack([WINDOW, ts.Invert(enabled=False)])
    np.testing.assert_array_equal(stack.apply(ct), to_bytes(dicom_window(ct, 40, 400)))


def test_new_steps_go_to_their_usual_place():
    pizer = ts.Pizer(curve=ts.JndCurve(levels=(0, 255), jnds=(1, 1)))
    stack = ts.Stack([pizer]).added(ts.Gamma()).added(WINDOW).added(ts.Invert())
    assert [step.kind for step in stack] == ["window", "gamma", "invert", "pizer"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.Stack([1]), "expected a step"),
        (lambda: ts.Stack().apply(np.ones(2, complex)), "real numbers"),
        (lambda: ts.Stack().apply(np.ones(2), dtype=np.int8), "uint8, uint16 or float32"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ts.ParameterError, match=cause):
        call()


def test_the_frozen_version_1_stack_opens_whole(tmp_path):
    stack = ts.read_stack(FIXTURES / "stack-v1.json")
    assert ts.Window(center=40, width=400) in stack
    ts.write_stack(tmp_path / "again.json", stack)
    frozen = json.loads((FIXTURES / "stack-v1.json").read_text())
    for saved, again in zip(frozen["steps"], stack.to_dict()["steps"], strict=True):
        assert saved.items() <= again.items()
    assert ts.read_stack(tmp_path / "again.json") == stack


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[" * 100_000, "nested deeper"),
        ('{"steps": []}', "not a saved list of steps"),
        ('{"format": "tonescale-stack", "version": 99, "steps": []}', "update napari-tonescale"),
        (
            '{"format": "tonescale-stack", "version": 1, "steps": [{"kind": "x"}]}',
            "step 1: unknown",
        ),
        ('{"format": "tonescale-stack", "version": 1, "steps": [{"kind": "window"}]}', "center"),
    ],
    ids=range(6),
)
def test_a_bad_stack_file_is_named_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ts.TonescaleError, match=f"bad.json: .*{cause}"):
        ts.read_stack(tmp_path / "bad.json")


def test_masked_values_and_a_single_padding_value_stay_out_of_statistics():
    values, stack = np.array([-9999, 0, 20, 100]), ts.Stack([ts.Autoscale()])
    # The window is 0 to 100, so 20 gives 255 × 20 / 100 = 51.
    assert stack.apply(np.ma.masked_less(values, -1)).tolist() == [0, 0, 51, 255]
    assert stack.apply(values, padding=-9999).tolist() == [0, 0, 51, 255]


def test_a_range_wider_than_its_own_type():
    assert ts.Window.from_range(np.int16(-1500), np.int16(32000)).width == 32000 + 1500


@pytest.mark.parametrize("options", [{"padding": "air"}, {"padding": (1, 2, 3)}, {"rgb": True}])
def test_options_that_do_not_fit(options):
    with pytest.raises(ts.ParameterError, match=next(iter(options))):
        ts.Stack([WINDOW]).apply(np.zeros((5, 5)), **options)


def test_floats_below_zero_are_recorded_values_not_tones():
    # The window is -0.5 to 0.5, so -0.3 gives 255 × 0.2 = 51.
    assert ts.Stack().apply(np.array([-0.5, -0.3, 0.5])).tolist() == [0, 51, 255]


def test_a_curve_that_changes_nothing_leaves_the_window_behind_it_alone():
    values = np.arange(-1000, 1000, 7)
    result = ts.Stack([ts.Gamma(alpha=1), WINDOW]).apply(values, np.float32)
    np.testing.assert_allclose(result, dicom_window(values, 40, 400), atol=1e-6)


def test_each_colour_channel_is_a_slice_of_its_own():
    picture = np.array([[0, 1], [4, 5]])[..., None] * [1, 10, 100] + [7, 0, -50]
    result = ts.Stack([ts.Autoscale(scope="slice")]).apply(picture, rgb=True)
    # Each channel is 0, 1, 4 and 5 fifths of its own range: 255 / 5 = 51.
    assert np.moveaxis(result, -1, 0).tolist() == [[[0, 51], [204, 255]]] * 3


def test_moving_a_step_keeps_the_order_of_the_others():
    stack = ts.Stack([ts.Gamma(), ts.Invert(), ts.Log()])
    assert [step.kind for step in stack.moved(0, 2)] == ["invert", "log", "gamma"]


def test_a_new_window_replaces_the_one_that_is_switched_on():
    off = WINDOW.replace(enabled=False)
    assert ts.Stack([off, ts.Autoscale()]).with_window(WINDOW) == ts.Stack([off, WINDOW])
