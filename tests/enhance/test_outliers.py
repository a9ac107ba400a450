"""Hot pixels, metal and marks for no data leave the rest of the picture as it would be."""

import json
import warnings

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from skimage import data

import napari_tonescale as ts
from napari_tonescale.cli import main
from napari_tonescale.curves.outliers import outlier_mask
from napari_tonescale.stack.steps import STEP_TYPES, Stage

SEVERAL = np.s_[[3, 20, 41, 50, 60], [70, 5, 33, 90, 64]]
METAL = np.s_[40:56, 50:70]
REGION = np.s_[:24]
FAULTS = {
    "hot pixel": ("u2", np.s_[60, 60], 65535),
    "cold pixel": ("i2", np.s_[60, 60], -32768),
    "several": ("i4", SEVERAL, [20000, 31000, -9999, 10**9, -(10**6)]),
    "metal": ("i2", METAL, 30000),
    "-9999 pixel": ("f8", np.s_[60, 60], -9999),
    "huge pixels": ("f4", SEVERAL, [3e38, -3e38, 3e38, 3e38, -3e38]),
    "-9999 region": ("i2", REGION, -9999),
    "-32768 region": ("i2", REGION, -32768),
    "3e38 region": ("f4", REGION, 3e38),
    "-3e38 region": ("f4", REGION, -3e38),
}
FAR = np.s_[150:, :]
WINDOW = ts.Window.from_range(900, 1300)

# Settings with which a step scales by the data. Any other kind is tried with its defaults.
SETTINGS = {
    "multiscale": [{"exponent": 0.7}, {"gain_16": 2}],
    "match-bands": [{"spectrum": (0.3, 0.5, 0.7, 0.9, 1)}],
    "clahe": [{}, {"tile": 16, "low": 900, "high": 1300}, {"low": -1e39, "high": 1e39}],
    "window": [{"center": 0.5, "width": 2}],
    "voi-lut": [{"first": 0, "entries": (0, 255), "bits": 8}],
    "colour-scale": [{"colours": [(0, 0, 0), (1, 0.5, 0.2)]}],
    "pizer": [{"curve": ts.JndCurve(levels=(0, 255), jnds=(2, 4))}],
    "autoscale": [{"low": 20, "high": 80}],
    "match-histogram": [{"quantiles": (-100, 0, 300)}],
}
STEPS = [
    kind(**settings)
    for name, kind in STEP_TYPES.items()
    if kind.stage <= Stage.TONE  # Later steps get only tones from 0 to 1.
    for settings in SETTINGS.get(name, [{}])
]
CHAIN = [ts.Bilateral(), ts.Multiscale(exponent=0.8), ts.Clahe()]


@pytest.fixture(scope="module")
def head(ct):
    """A head CT with air at 0, so that it fits unsigned types too."""
    return np.maximum(ct[::2, ::2], -1000) + 1000


def spoil(image, fault):
    dtype, where, value = FAULTS[fault]
    spoiled = image.astype(dtype)
    spoiled[where] = value
    return spoiled


def assert_alike(got, wanted, grays=1):
    assert np.abs(got.astype(int) - wanted).mean() < grays
    assert len(np.unique(got)) >= 0.9 * len(np.unique(wanted))


@pytest.mark.parametrize("steps", [*([step] for step in STEPS), CHAIN], ids=lambda s: s[0].kind)
def test_far_from_a_fault_every_step_gives_the_same_picture(head, steps):
    is_spatial = steps[0].stage == Stage.ENHANCE
    stack = ts.Stack([*steps, WINDOW] if is_spatial else [WINDOW, *steps])
    for fault, (_, where, value) in FAULTS.items():
        clean = head.copy()
        if not is_spatial:  # A step that counts pixels rightly counts these too.
            clean[where] = np.clip(value, 0, 2000)
        grays = 5 if where is REGION else 1.5  # The region hides a part of the skull.
        assert_alike(stack.apply(spoil(head, fault))[FAR], stack.apply(clean)[FAR], grays)


@pytest.mark.parametrize("step", [ts.Clahe(), ts.Multiscale(exponent=0.7)], ids=lambda s: s.kind)
def test_blurred_metal_is_left_as_it_is_with_its_rim(ct, step):
    metal = np.zeros(ct.shape)
    metal[200:220, 240:260] = 30000
    spoiled = ct + gaussian_filter(metal, 1)
    result = step(spoiled)
    assert np.abs(result - step(ct * 1.0))[330:].max() < 0.005 * np.ptp(ct)
    np.testing.assert_array_equal(result[spoiled > 3000], spoiled[spoiled > 3000])


@pytest.mark.parametrize("fault", FAULTS)
def test_a_reference_keeps_its_spectrum(head, fault):
    spectrum = ts.MatchBands.to(spoil(head, fault)).spectrum
    share = 0.1 if "region" in fault else 0.02  # The region hides a part of the skull.
    np.testing.assert_allclose(spectrum, ts.MatchBands.to(head).spectrum, rtol=share)


def test_padding_is_not_filled_with_a_cold_pixel(head):
    clean = head.astype("f4")
    clean[170:190] = np.nan
    stack = ts.Stack([ts.Bilateral(), WINDOW])
    spoiled = spoil(clean, "huge pixels")
    np.testing.assert_array_equal(stack.apply(spoiled)[FAR], stack.apply(clean)[FAR])


def test_air_stays_black_beside_a_cold_pixel(head):
    stack = ts.Stack([ts.Equalize(keep_black=True)])
    assert_alike(stack.apply(spoil(head, "cold pixel"))[FAR], stack.apply(head)[FAR])


def test_clahe_can_be_aimed_at_the_outliers_themselves(head):
    spoiled = head * 1.0
    spoiled[METAL] = np.random.default_rng(0).normal(30000, 100, spoiled[METAL].shape)
    changed = ts.Clahe(tile=16, low=29000, high=31000)(spoiled) != spoiled
    assert changed.sum() == changed[METAL].sum() > 300


def test_marks_can_fill_most_of_a_slice_and_differ():
    plane = np.random.default_rng(0).normal(100, 5, (100, 100))
    plane[:30], plane[30:60], plane[60:80] = -9999, -3e38, 1e308
    np.testing.assert_array_equal(outlier_mask(plane), np.abs(plane) > 1000)


def test_ordinary_pictures_have_no_outliers(ct):
    random = np.random.default_rng(0)
    noise = random.normal(0, 5, (256, 256))
    radius = np.hypot(*np.mgrid[-128:128, -128:128])
    points = (random.random(noise.shape) < 1e-4) * 1e5
    pictures = {
        "CT": ct,
        "photograph": data.camera(),
        "beads": gaussian_filter(points, 2) + noise,
        "a smooth spot": np.exp(-((radius / 6) ** 2)),
        "phantom in air": np.where(radius < 90, 40 + noise, -1000),
        "masked": np.where(radius < 90, 1000 + noise, 0),
        "two tissues": np.where(radius < 90, 30000, 100) + noise,
        "photon counts": random.poisson(0.05, noise.shape),
        "mask": radius < 5,
    }
    assert [name for name, plane in pictures.items() if outlier_mask(plane) is not None] == []


@pytest.mark.parametrize("steps", [[], [ts.Log()], [ts.Autoscale()], [ts.Autoscale(scope="slice")]])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_window_from_the_extremes_stays_and_is_told(head, steps, fault):
    spoiled = spoil(head, fault)
    with pytest.warns(ts.TonescaleWarning, match="Extreme values such as"):
        shown = ts.Stack(steps).apply(spoiled)
    assert shown.flat[[spoiled.argmin(), spoiled.argmax()]].tolist() == [0, 255]


@pytest.mark.parametrize("steps", [[WINDOW], [ts.Equalize()], [ts.Autoscale(low=1, high=99)]])
def test_nothing_is_told_where_outliers_do_no_harm(head, steps):
    with warnings.catch_warnings(action="error"):
        ts.Stack(steps).apply(spoil(head, "several"))
        ts.Stack().apply(head)


def test_the_command_line_tells_too(head, tmp_path, capsys):
    tifffile.imwrite(tmp_path / "in.tif", spoil(head, "hot pixel"))
    (tmp_path / "steps.json").write_text(json.dumps(ts.Stack([ts.Autoscale()]).to_dict()))
    files = [str(tmp_path / name) for name in ("in.tif", "out.tif", "steps.json")]
    main(["apply", *files[:2], "--stack", files[2]])
    assert "Extreme values such as 65535" in "".join(capsys.readouterr())


def test_the_status_line_tells_too(viewer, head):
    from napari_tonescale.viewer import fidelity, show  # It needs Qt, unlike the other tests.

    layer = viewer.add_image(spoil(head, "hot pixel"))
    show(viewer, layer, ts.Stack([ts.Autoscale()]))
    assert "Extreme values such as 65535" in fidelity(viewer, layer).text
    show(viewer, layer, ts.Stack([ts.Autoscale(high=99)]))
    assert "Extreme" not in fidelity(viewer, layer).text
