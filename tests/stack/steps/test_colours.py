"""Colour scales: their spacing, and their place in a stack."""

import json
from pathlib import Path

import dask.array
import numpy as np
import pytest
from napari.utils.colormaps import ensure_colormap
from skimage.color import deltaE_ciede2000, rgb2lab, rgb2xyz, xyz2lab

import napari_tonescale as ts
from napari_tonescale.display import gsdf
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.source import Source

RAMP = np.linspace(0, 1, 65)
HOT = ts.ColourScale(colours=[(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1)])
GRAY = ts.ColourScale(colours=[(0, 0, 0), (1, 1, 1)])
PIZER = ts.Pizer(curve=ts.JndCurve(levels=(0, 64, 128, 255), jnds=(4, 2, 2, 6)))
LEVELS = np.arange(256)
TABLE = np.column_stack([LEVELS, LEVELS // 2, 255 - LEVELS])
TINTED = ts.Linearize(profile=ts.DisplayProfile(name="a", origin="invented", table=TABLE.tolist()))
SRGB_TO_XYZ = rgb2xyz(np.eye(3))


def napari_colours(name):
    return ensure_colormap(name).colors[:, :3]


def coefficient_of_variation(steps):
    return steps.std() / abs(steps.mean())


def colour_steps(lab):
    return deltaE_ciede2000(lab[:-1], lab[1:])


def srgb_jnds(colours):
    return gsdf.jnd_index(0.5 + 249.5 * rgb2xyz(colours)[:, 1])


@pytest.fixture(scope="module")
def profile():
    return ts.Display.modelled(black=1, white=201, gamma=3).linearize(palette="dither").profile()


def emitted_xyz(levels):
    """Return the XYZ that the `profile` fixture's display emits: black 1, white 201, gamma 3."""
    return (1 + 200 * levels.astype(float) ** 3) @ SRGB_TO_XYZ


@pytest.mark.parametrize("dtype", ["f4", "u1"])
@pytest.mark.parametrize("name", ["hot", "jet", "turbo"])
def test_napari_scales_become_even(name, dtype):
    scale = ts.ColourScale(colours=napari_colours(name))
    before = ts.Stack([scale]).apply(RAMP, dtype)
    after = ts.Stack([scale.replace(even="difference")]).apply(RAMP, dtype)
    assert coefficient_of_variation(colour_steps(rgb2lab(before))) > 0.3
    assert coefficient_of_variation(colour_steps(rgb2lab(after))) <= 0.05
    np.testing.assert_array_equal(after[[0, -1]], before[[0, -1]])


@pytest.mark.parametrize(
    "colours",
    [
        GRAY.colours,
        HOT.colours,
        [(0, 0, 1), (1, 1, 0)],
        [(0, 0, 0), (0, 0, 0), (1, 0, 0), (1, 0, 0), (1, 1, 1), (1, 1, 1)],
    ],
)
def test_short_scales_become_even(colours):
    shown = ts.Stack([ts.ColourScale(colours=colours, even="difference")]).apply(RAMP, "f4")
    assert coefficient_of_variation(colour_steps(rgb2lab(shown))) <= 0.05


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("name", ["hot", "viridis", "gray"])
def test_equal_jnds_of_luminance(name, order):
    scale = ts.ColourScale(colours=napari_colours(name)[::order], even="luminance")
    assert coefficient_of_variation(np.diff(srgb_jnds(ts.Stack([scale]).apply(RAMP, "f4")))) < 0.01
    assert scale.caveat() == ""


def test_luminance_that_turns_back_is_said_and_still_steps_evenly():
    scale = ts.ColourScale(colours=napari_colours("turbo"), even="luminance")
    with pytest.warns(ts.TonescaleWarning, match="does not keep rising or falling"):
        steps = np.abs(np.diff(srgb_jnds(ts.Stack([scale]).apply(RAMP, "f4"))))
    assert coefficient_of_variation(np.sort(steps)[1:]) < 0.01  # All but the step across the peak.
    assert "does not keep rising" in scale.summary()
    assert scale.replace(even="difference").caveat() == ""


def test_one_colour_keeps_its_opacities():
    scale = ts.ColourScale(colours=[(1, 0, 0)] * 2, opacities=np.array([0, 1]), even="difference")
    context = Recipe([scale]).context
    np.testing.assert_allclose(scale.opacity(RAMP, context), RAMP, atol=1e-6)
    assert "hardly changes" in scale.replace(even="luminance").caveat()


@pytest.mark.parametrize("enabled", [True, False])
def test_evenness_is_that_of_the_light_that_comes_out(profile, enabled):
    ending = [ts.Linearize(profile=profile, enabled=enabled), ts.FineGrays()]
    levels = ts.Stack([HOT.replace(even="difference"), *ending]).apply(RAMP, "f4")
    assert coefficient_of_variation(colour_steps(xyz2lab(emitted_xyz(levels) / 201))) <= 0.05
    levels = ts.Stack([HOT.replace(even="luminance"), *ending]).apply(RAMP, "f4")
    assert coefficient_of_variation(np.diff(gsdf.jnd_index(emitted_xyz(levels)[:, 1]))) < 0.01


def test_even_luminance_does_not_undo_a_jnd_curve():
    evened = ts.Stack([GRAY.replace(even="luminance"), PIZER]).apply(RAMP, "f4")
    np.testing.assert_allclose(evened[:, 0], PIZER(RAMP), atol=0.1 / 255)


@pytest.mark.parametrize("stepped", [False, True])
def test_a_scale_evened_for_a_later_table(profile, stepped):
    scale = HOT.replace(even="difference", opacities=[0, 1, 1, 1], stepped=stepped)
    table = ts.Linearize(profile=profile)
    evened = scale.evened_for(profile)
    assert evened.even == "none"
    assert evened is scale.evened_for(profile)
    assert HOT.evened_for(profile) is HOT
    np.testing.assert_array_equal(
        ts.Stack([evened, table]).apply(RAMP), ts.Stack([scale, table]).apply(RAMP)
    )
    # This scale's opacity equals its red.
    red = evened(RAMP)[:, 0]
    np.testing.assert_allclose(scale.opacity(RAMP, Recipe([scale, table]).context), red)
    np.testing.assert_allclose(evened.opacity(RAMP, Recipe([evened]).context), red)


def test_noticeable_steps(profile):
    fine = np.linspace(0, 1, 1000)
    length = colour_steps(rgb2lab(HOT(fine))).sum()
    assert HOT.noticeable_steps() == pytest.approx(length, rel=0.01)
    levels = ts.Stack([HOT, ts.Linearize(profile=profile), ts.FineGrays()]).apply(fine, "f4")
    length = colour_steps(xyz2lab(emitted_xyz(levels) / 201)).sum()
    assert HOT.noticeable_steps(profile) == pytest.approx(length, rel=0.01)
    assert HOT.replace(stepped=True).noticeable_steps() == 3  # Four bands have three edges.


@pytest.mark.parametrize("stepped", [False, True])
def test_missing_values_are_black(stepped):
    scale = ts.ColourScale(colours=[(1, 1, 1), (1, 0, 0)], stepped=stepped)
    values = np.ma.array([np.nan, 0.5, 0, 1], mask=[0, 1, 0, 0])
    # TINTED takes (r, g, b) to (r, g // 2, 255 - b): white and red are the last two rows.
    assert ts.Stack([scale, TINTED]).apply(values).tolist() == [
        [0, 0, 0],
        [0, 0, 0],
        [255, 127, 0],
        [255, 0, 255],
    ]


@pytest.mark.parametrize("shape", [(), (40,), (2, 20, 30)])
@pytest.mark.parametrize(
    "later", [[ts.Gamma(alpha=2), PIZER], [ts.FineGrays()], [ts.Halftone(), ts.SimulateCrt()]]
)
def test_later_steps_act_on_each_channel(later, shape):
    tones = np.random.default_rng(0).random(shape)
    result = ts.Stack([HOT, *later]).apply(tones)
    for channel in range(3):
        alone = np.interp(tones, np.linspace(0, 1, 4), np.array(HOT.colours)[:, channel])
        np.testing.assert_array_equal(result[..., channel], ts.Stack(later).apply(alone))


@pytest.mark.parametrize("chunks", [None, (4, 5, 1), (9, 9, 2)])
@pytest.mark.parametrize("first", [[], [ts.Multiscale()]])
@pytest.mark.parametrize("channels", [3, 4])
def test_each_channel_of_an_rgb_image_takes_its_own_column(chunks, first, channels):
    picture = np.random.default_rng(0).integers(0, 256, (9, 9, channels), np.uint8)
    given = picture if chunks is None else dask.array.from_array(picture, chunks)
    result = np.asarray(ts.Stack([*first, TINTED]).apply(given, rgb=True))
    assert result.shape == picture.shape
    np.testing.assert_array_equal(result[..., :3], TABLE[picture[..., :3], [0, 1, 2]])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.Stack([HOT, GRAY]), "one colour scale"),
        (lambda: ts.Stack([HOT, ts.Equalize()]), "before Colour scale"),
        (lambda: ts.Stack([HOT, ts.Autoscale()]), "before Colour scale"),
        (lambda: ts.Stack([HOT]).apply(np.ones((2, 2, 3)), rgb=True), "grayscale image"),
        (lambda: HOT.replace(colours=np.uint8([(0, 0, 0), (255, 9, 9)])), "by 255"),
        (lambda: HOT.replace(colours=np.ones((5, 4))), "opacities"),
        (lambda: HOT.replace(colours=[(0, 0, 0), (1, 1)]), "three numbers"),
        (lambda: HOT.replace(colours=[(0, 0, 0), (1, 1, np.nan)]), "colours"),
        (lambda: HOT.replace(opacities=(0, 1)), "4 colours need as many"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ts.ParameterError, match=cause):
        call()


def test_a_scale_goes_between_the_curves_and_the_display():
    gamma, equalize, fine = ts.Gamma(), ts.Equalize(), ts.FineGrays()
    stack = ts.Stack([PIZER, equalize, fine]).with_colours(HOT).added(gamma)
    assert stack.steps == (equalize, gamma, HOT, PIZER, fine)
    assert ts.Stack([TINTED]).added(HOT).steps == (HOT, TINTED)
    assert ts.Stack([HOT, gamma]).with_only(GRAY).steps == (GRAY, gamma)


def test_a_jnd_curve_ahead_of_a_scale_is_its_own():
    stack = ts.Stack([PIZER, HOT])
    assert not Recipe([*stack, ts.FineGrays()]).gives_driving_levels
    twice = stack.with_only(TINTED).with_only(PIZER)
    assert twice.steps == (PIZER, HOT, PIZER)
    off = PIZER.replace(enabled=False)
    assert twice.without_linearization().steps == (PIZER, HOT, off)
    assert twice.with_colours(None).steps == (off, PIZER)
    assert twice.with_only(GRAY).steps == (PIZER, GRAY, PIZER)


@pytest.mark.parametrize("ahead", [[], [ts.Window(center=9, width=30), PIZER], [ts.Equalize()]])
def test_the_tones_that_reach_the_scale(ahead):
    values = np.arange(20.0) ** 2
    tone_map = Program([*ahead, HOT, TINTED], Source(values)).tone_map()
    expected = ts.Stack(ahead).apply(values, "f4")
    np.testing.assert_allclose(tone_map.before(len(ahead))(values), expected, atol=1e-6)


def test_the_frozen_version_3_file_opens_whole():
    path = Path(__file__).parents[2] / "fixtures" / "stack-v3.json"
    stack = ts.read_stack(path)
    assert stack.to_dict() == json.loads(path.read_text())
    assert stack.apply([0.0, 1.0]).tolist() == [[0, 0, 0], [255, 204, 51]]
    assert stack.with_colours(None).to_dict()["version"] == 1
