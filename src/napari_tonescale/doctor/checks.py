"""The test pictures. Each is shown as a user's would be, and compared with the CPU's result."""

import logging
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from napari import Viewer

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.doctor import window
from napari_tonescale.doctor.report import Finding, Outcome
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import FineGrays, Gamma, Halftone, Linearize, Window
from napari_tonescale.viewer import napari_private, set_display, show

Result = tuple[Outcome, str]
Reader = Callable[[Viewer], Array | None]

_SHAPE = (256, 512)
_FIRST = 30_000
_LAST = _FIRST + 4095
# A narrow window far from 0 needs all 16 bits, and the steep curve needs every entry of the table.
_TONES = Stack([Window.from_range(_FIRST, _LAST), Gamma(alpha=0.5)])
_MEAN_TOLERANCE = 0.02
"""The allowed error of a patch's mean, in levels. Without dither it could be up to 0.5."""
_WINDOW_SIZES = 4
"""Scale factors come in quarters, so four sizes in a row meet every way of rounding."""
_NO_GRAB: Result = (
    "not checked",
    "the window is covered, or this system does not let it be read from the screen",
)


def run(viewer: Viewer, name: str) -> Finding:
    """Run one of the `CHECKS` in an empty viewer, and empty the viewer again."""
    viewer.canvas.background_color_override = window.BACKGROUND
    try:
        outcome, detail = CHECKS[name](viewer)
    except Exception as error:  # A driver can raise anything, and the message can hold a path.
        logging.getLogger(__name__).exception("The check %r raised", name)
        outcome = "FAILED"
        detail = f"drawing raised {type(error).__name__}"
    set_display(viewer, None)
    napari_private.prepare_to_remove_layer(viewer)
    viewer.layers.clear()
    return Finding(name=name, outcome=outcome, detail=detail)


def _check_table(viewer: Viewer, read: Reader) -> Result:
    """Check that each of the window's 4096 values, and those outside it, get the right level."""
    values = np.arange(_FIRST - 2048, _LAST + 2049, dtype=np.uint16)
    ramp = np.resize(values, _SHAPE)
    _draw(viewer, ramp, _TONES)
    return _compare_pixels(read(viewer), _TONES.apply(ramp))


def _check_table_on_screen(viewer: Viewer) -> Result:
    if sys.platform == "darwin":
        return "not checked", "macOS may convert the colours of a screen grab"
    return _check_table(viewer, window.on_screen)


def _check_nan(viewer: Viewer) -> Result:
    """Check that NaN is transparent. A driver's fast math may take it for a number."""
    stripes = np.resize(np.array([_FIRST, _LAST], np.float32), _SHAPE)
    stripes[64:-64, 64:-64] = np.nan
    _draw(viewer, stripes, _TONES)
    grays = _TONES.apply(stripes)[..., None]
    expected = np.where(np.isnan(stripes)[..., None], (255, 0, 0), grays)  # The background is red.
    return _compare_pixels(window.on_canvas(viewer), expected)


def _check_fine_grays(viewer: Viewer) -> Result:
    patches = _patches()
    _draw(viewer, patches, _TONES.added(FineGrays()))
    return _compare_means(window.on_canvas(viewer), 255 * _TONES.apply(patches, np.float32))


def _check_whole_viewer(viewer: Viewer) -> Result:
    """Check a display table over the whole viewer. Its channels differ, so that a swap shows."""
    tones = np.linspace(0, 1, 256)[:, None]
    table = 255 * tones ** np.array([1.3, 1.25, 1.2])
    profile = DisplayProfile(name="Test", origin="invented", table=table.tolist())
    patches = _patches()
    set_display(viewer, profile)
    _draw(viewer, patches, _TONES)
    # FineGrays keeps the table's fractional levels, and a float32 result is not dithered.
    stack = _TONES.added(Linearize(profile=profile)).added(FineGrays())
    return _compare_means(window.on_canvas(viewer), 255 * stack.apply(patches, np.float32))


def _check_halftone(viewer: Viewer, read: Reader) -> Result:
    ramp = np.resize(np.linspace(_FIRST, _LAST, _SHAPE[1]).astype(np.uint16), _SHAPE)
    stack = _TONES.added(Halftone())
    dots = stack.apply(ramp)
    shown = show(viewer, viewer.add_image(ramp), stack)
    _, _, width, height = viewer.window.geometry()
    for more in range(_WINDOW_SIZES):
        viewer.window.resize(width + more, height + more)
        window.zoom_to_pixels(viewer, shown)
        outcome, detail = _compare_pixels(read(viewer), dots)
        if outcome != "ok":
            return outcome, detail
    return "ok", f"every dot is right at {_WINDOW_SIZES} window sizes"


def _patches() -> Array:
    """Return a ramp of flat patches, each as large as one period of the dither mask."""
    side = fine_grays.SIDE
    rows, columns = np.array(_SHAPE) // side
    values = np.linspace(_FIRST, _LAST, rows * columns).astype(np.uint16)
    return values.reshape(rows, columns).repeat(side, axis=0).repeat(side, axis=1)


def _draw(viewer: Viewer, image: Array, stack: Stack) -> None:
    window.zoom_to_pixels(viewer, show(viewer, viewer.add_image(image), stack))


def _compare_pixels(seen: Array | None, expected: Array) -> Result:
    if seen is None:
        return _NO_GRAB
    if seen.shape[:2] != _SHAPE:
        return _wrong_size(seen)
    errors = np.abs(seen.astype(int) - np.atleast_3d(expected)).max(axis=-1)
    if errors.any():
        wrong = f"{np.count_nonzero(errors)} of {errors.size} pixels are wrong"
        return "FAILED", f"{wrong}, by up to {errors.max()} of 255 levels"
    return "ok", "every pixel is right"


def _compare_means(seen: Array, expected: Array) -> Result:
    """Compare each patch's mean, and allow each pixel the dither's error of one level.

    The dither mask is fixed to the screen and not to the image, so single pixels are not known.
    """
    if seen.shape[:2] != _SHAPE:
        return _wrong_size(seen)
    side = fine_grays.SIDE
    errors = seen - np.atleast_3d(expected).astype(float)
    by_patch = errors.reshape(_SHAPE[0] // side, side, _SHAPE[1] // side, side, 3)
    worst_mean = np.abs(by_patch.mean(axis=(1, 3))).max()
    if worst_mean > _MEAN_TOLERANCE:
        return "FAILED", f"mean levels are off by up to {worst_mean:.2f}"
    worst_pixel = np.abs(errors).max()
    if worst_pixel > 1 + _MEAN_TOLERANCE:
        return "FAILED", f"single pixels are off by up to {worst_pixel:.1f} levels"
    return "ok", f"mean levels are within {worst_mean:.3f}"


def _wrong_size(seen: Array) -> Result:
    if not seen.size:
        return "FAILED", "nothing was drawn"
    height, width = seen.shape[:2]
    return "FAILED", f"{_SHAPE[1]} × {_SHAPE[0]} pixels were drawn as {width} × {height}"


CHECKS: dict[str, Callable[[Viewer], Result]] = {
    "Table": partial(_check_table, read=window.on_canvas),
    "Missing values": _check_nan,
    "Fine grays": _check_fine_grays,
    "Whole viewer": _check_whole_viewer,
    "Halftone": partial(_check_halftone, read=window.on_canvas),
    "Table on the screen": _check_table_on_screen,
    "Halftone on the screen": partial(_check_halftone, read=window.on_screen),
}
