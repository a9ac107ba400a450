import colour
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from support.displays import gamma_display
from support.halftones import KERNELS, crt_light, plain_diffusion, plain_hilbert

import napari_tonescale as ts
from napari_tonescale.halftoning import crt, ordered, patterns, shen

METHODS = [*KERNELS, "bayer", "shen"]
NOISE = np.random.default_rng(0).integers(0, 256, (133, 271), np.uint8)


@pytest.mark.parametrize("shape", [(1, 1), (1, 271), (133, 1), (64, 2), (65, 129), (133, 271)])
@pytest.mark.parametrize("delta", [0, 0.2])
def test_the_fast_floyd_steinberg_is_the_plain_one(shape, delta):
    image = NOISE[: shape[0], : shape[1]]
    expected = plain_diffusion(image / 255, "floyd-steinberg", delta)
    for same in (image, image / 255):
        np.testing.assert_array_equal(
            ts.halftone(same, method="floyd-steinberg", delta=delta), expected
        )


@pytest.mark.parametrize("method", KERNELS)
@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (21, 29)])
def test_every_kernel_and_order_is_the_plain_one(method, shape):
    light = NOISE[: shape[0], : shape[1]] / 255.3
    expected = {
        "raster": plain_diffusion(light, method, 0.17),
        "serpentine": plain_diffusion(light, method, 0.17, serpentine=True),
        "hilbert": plain_hilbert(light, method, 0.17, 32),
    }
    for order, dots in expected.items():
        np.testing.assert_array_equal(ts.halftone(light, method, 0.17, order=order), dots)


def worst_gray(crt_delta, grays, **options):
    """Return the greatest error in mean light of flat ``grays``, halftoned and shown on a CRT."""
    return max(
        abs(crt_light(ts.halftone(np.full((256, 256), g), **options), crt_delta).mean() - g)
        for g in grays
    )


@pytest.mark.parametrize("delta", [0.05, 0.1, 0.2, 0.3])
def test_every_flat_gray_is_right_on_the_crt(delta):
    assert worst_gray(delta, np.arange(256) / 255, delta=delta) <= 0.005


def test_the_designs_figure_for_no_correction():
    assert worst_gray(0.2, np.linspace(0, 1, 21), delta=0) == pytest.approx(0.098, abs=0.002)


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"order": "serpentine"}, 0.005),
        ({"order": "hilbert"}, 0.005),
        ({"method": "bayer"}, 0.005),
        ({"method": "shen"}, 0.015),
    ],
)
def test_the_other_ways_are_corrected_too(options, limit):
    assert worst_gray(0.2, (0.02, 0.2, 0.5, 0.9), delta=0.2, **options) <= limit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", ["raster", "serpentine", "hilbert"])
@pytest.mark.parametrize("levels", [2, 5])
def test_black_stays_black_and_white_stays_white(method, order, levels):
    for shape in [(1, 9), (9, 1), (2, 33, 47)]:
        options = {"method": method, "delta": 0.45, "order": order, "levels": levels}
        assert not ts.halftone(np.zeros(shape), **options).any()
        assert np.all(ts.halftone(np.full(shape, 255, np.uint8), **options) == levels - 1)


@pytest.mark.parametrize("method", ["floyd-steinberg", "bayer", "shen"])
def test_more_levels(method):
    dots = ts.halftone(np.full((128, 128), 0.45), method, 0.2, levels=4)
    assert np.unique(dots[:, 2:]).tolist() == [1, 2]
    assert crt.emitted(dots / 3, 0.2).mean() == pytest.approx(0.45, abs=0.005)


def test_bayers_matrix():
    assert ordered.bayer(4).tolist() == [
        [0, 8, 2, 10],
        [12, 4, 14, 6],
        [3, 11, 1, 9],
        [15, 7, 13, 5],
    ]
    lit = [ts.halftone(np.full((16, 16), k / 256), "bayer").sum() for k in range(257)]
    assert lit == list(range(257))


def test_shens_method_is_seeded_improves_and_converges():
    ramp = np.tile(np.linspace(0, 1, 128), (128, 1))
    frames = list(shen.iterate(ramp, 0, np.array([0.0, 1.0]), 3, 1000))
    errors = [gaussian_filter(frame - ramp, 2).std() for frame in frames]
    assert len(frames) < 100
    assert errors[-1] < errors[0] / 4
    np.testing.assert_array_equal(ts.halftone(ramp, "shen", seed=3), frames[-1])
    assert not np.array_equal(ts.halftone(ramp, "shen", seed=4), frames[-1])


def test_the_crt_model():
    np.testing.assert_allclose(crt.emitted(NOISE > 127, 0.2), crt_light(NOISE > 127, 0.2))


@pytest.mark.parametrize(("symmetric", "black", "white"), [(False, 0, 0.8), (True, 0.2, 0.8)])
def test_the_grayscale_correction_gives_the_light_asked_for(symmetric, black, white):
    driven = crt.corrected(NOISE / 255, 0.2, symmetric=symmetric)
    assert 0 <= driven.min() < driven.max() <= 1
    np.testing.assert_allclose(
        crt.emitted(driven, 0.2, symmetric), black + NOISE / 255 * (white - black), atol=1e-12
    )


def test_without_reduction_the_missing_light_goes_to_the_next_pixel():
    light = np.array([0, 0, 0.9, 0.9, 0.9, 0.9, 0])
    # After black, a pixel emits at most 1 - δ = 0.8, so the next one makes up the missing 0.1.
    np.testing.assert_allclose(
        crt.emitted(crt.corrected(light, 0.2, 0), 0.2), [0, 0, 0.8, 1, 0.9, 0.9, 0]
    )


def test_colour_is_corrected_gun_by_gun():
    rgb = NOISE[:, :270].reshape(133, 90, 3)
    driven = ts.Stack([ts.CrtCorrection(light="linear")]).apply(rgb, np.float32, rgb=True)
    np.testing.assert_allclose(crt.emitted(driven[..., 1], 0.2), 0.8 * rgb[..., 1] / 255, atol=1e-6)


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize("light", ["linear", "srgb", "display"])
def test_a_halftone_is_as_bright_as_its_source(light, levels):
    result = ts.Display.from_readings(range(256), gamma_display(range(256))).linearize(
        "uniform", "full"
    )
    steps, wanted, emit = [], 100 / 255, lambda values: values / 255
    if light == "srgb":
        wanted, emit = (
            colour.cctf_decoding(wanted),
            lambda values: colour.cctf_decoding(values / 255),
        )
    elif light == "display":
        steps, wanted = (
            [ts.Linearize(profile=result.profile())],
            (result.luminance[100] - 0.5) / 200,
        )
        emit = lambda values: (gamma_display(values) - 0.5) / 200  # noqa: E731
    dots = ts.Stack([*steps, ts.Halftone(light=light, levels=levels)]).apply(
        np.full((256, 256), 100, np.uint8)
    )
    assert set(np.unique(dots)) <= ({0, 255} if levels == 2 else {0, 85, 170, 255})
    assert emit(dots).mean() == pytest.approx(wanted, abs=0.002)


def test_a_volume_is_halftoned_slice_by_slice():
    volume = NOISE[:60, :40].reshape(3, 20, 40)
    expected = [255 * plain_diffusion(plane / 255, "stucki", 0.1) for plane in volume]
    stack = ts.Stack([ts.Halftone(method="stucki", delta=0.1, light="linear")])
    np.testing.assert_array_equal(stack.apply(volume), expected)


def matching_delta(pattern, delta):
    """Return the δ of the column at which the two kinds of strip look equally bright from afar."""
    light = crt_light(pattern, delta)
    checkered = np.arange(len(pattern)) // patterns.STRIP % 2 == 0
    assert light[checkered].mean() == pytest.approx(0.5 - delta / 4)
    difference = light[checkered].mean(axis=0) - light[~checkered].mean(axis=0)
    return patterns.delta_at(np.abs(gaussian_filter1d(difference, 12)).argmin())


@pytest.mark.parametrize("delta", np.linspace(0.05, 0.3, 11))
def test_the_pattern_recovers_delta_where_the_papers_is_biased(delta):
    assert matching_delta(patterns.delta_pattern(), delta) == pytest.approx(delta, abs=0.01)
    assert matching_delta(patterns.delta_pattern(unbiased=False), delta) < 0.6 * delta


def test_scanline_and_line_width_patterns():
    quarters = crt_light(patterns.scanline_pattern(), 0.2).reshape(2, 128, 2, 128).mean(axis=(1, 3))
    # Columns of width w emit 1/2 - δ / (2 w). Rows lose next to nothing.
    np.testing.assert_allclose(quarters, [[0.5, 0.5], [0.4, 0.45]], atol=0.001)
    blocks = crt_light(patterns.line_width_pattern(), 0.24).reshape(-1, 4, 120).mean(axis=(0, 2))
    np.testing.assert_allclose(blocks, [0.38, 0.44, 0.46, 0.47])  # 0.5 - 0.12 / (1, 2, 3, 4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ts.halftone(NOISE, "dots"), "method must be"),
        (lambda: ts.halftone(NOISE, delta=0.6), "delta"),
        (lambda: ts.halftone(NOISE, levels=1), "levels"),
        (lambda: ts.halftone(NOISE.astype(np.int16)), "window the image"),
        (lambda: ts.halftone(NOISE * 1.0), "0 to 255"),
        (lambda: ts.Stack([ts.Halftone(), ts.Gamma()]), "Gamma must come before"),
        (lambda: ts.Stack([ts.Halftone(light="display")]), "display profile"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ts.ParameterError, match=cause):
        call()
