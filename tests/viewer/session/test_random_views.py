"""A seeded walk through napari's controls and the dock's, on every type of data.

After each move the whole canvas is right or the status warns, and no false error is claimed.
The expected picture is worked out here, in NumPy, from the steps' settings and napari's camera.
"""

import random
import re

import numpy as np
import pytest
from qtpy.QtCore import Qt
from support.gui import after_measuring, choose, settle

import napari_tonescale as ts
from napari_tonescale.viewer import fidelity, napari_private, set_display

DTYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", "?")
EVEN_CURVE = ts.JndCurve(levels=(0, 255), jnds=(2, 2))
"""Its table changes no tone, so the viewer's last pass only adds fine grays."""


def volume(dtype, rng):
    """Return a small random volume, of a random range, which may have NaN or a mask."""
    values = rng.random((3, 20, 26))
    if np.dtype(dtype).kind == "b":
        return values > 0.5
    if np.dtype(dtype).kind == "f":
        factor = rng.choice([1, 3000] if dtype == "f2" else [1, 3000, 1e-6, 1e-41, 1e30])
        values[values < 0.05] = np.nan
        return (values * factor).astype(dtype)
    limits = np.iinfo(dtype)
    span = min(limits.max, 4000)
    first = rng.choice([0, min(limits.max - span, 2**30), max(limits.min, -1000)])
    data = (first + np.rint(values * span)).astype(dtype)
    return np.ma.masked_array(data, values < 0.05) if rng.random() < 0.25 else data


def plain_levels(data, stack):
    """Return a volume's unrounded RGB levels, computed without the package's pipeline."""
    tones = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
    channels = np.ones(3)
    for step in (step for step in stack if step.enabled):
        if isinstance(step, ts.Window):
            assert step.function == "linear-exact"
            tones = np.clip((tones - step.center) / step.width + 0.5, 0, 1)
        elif isinstance(step, ts.Gamma):
            tones = tones**step.alpha
        elif isinstance(step, ts.Invert):
            tones = 1 - tones
        elif isinstance(step, ts.Log):
            tones = np.log1p(step.gain * tones) / np.log1p(step.gain)
        elif isinstance(step, ts.Equalize):
            counted = np.sort(tones[~np.isnan(tones)])
            black = np.count_nonzero(counted == counted[0]) if step.keep_black else 0
            shares = (np.searchsorted(counted, tones, side="right") - black) / max(
                counted.size - black, 1
            )
            tones = np.where(np.isnan(tones), np.nan, shares)
        elif isinstance(step, ts.ColourScale):
            channels = np.array(step.colours[-1])  # Only black to one colour is ever chosen.
        else:
            assert isinstance(step, ts.FineGrays)
    return 255 * np.nan_to_num(tones)[..., None] * channels


class Walk:
    """A simulated user who makes random moves, and a check of the canvas after each."""

    def __init__(self, viewer, open_dock, seed, dtypes):
        self._viewer = viewer
        self._random = random.Random(seed)
        self._rng = np.random.default_rng(seed)
        self._dtypes = iter(dtypes)
        self._has_table = False
        self._dock = open_dock("Tone scale")
        self._dock.reading.writes = False
        self.open_next_type()

    def _pick(self, *things):
        return self._random.choice(things)

    def open_next_type(self):
        self._viewer.layers.clear()
        self._viewer.dims.order = range(self._viewer.dims.ndim)
        self._layer = self._viewer.add_image(volume(next(self._dtypes), self._rng), rgb=False)
        self._viewer.fit_to_view()
        settle(self._dock)
        self.drag_the_contrast_slider()

    def drag_the_contrast_slider(self):
        values = np.ma.filled(np.ma.asarray(self._layer.data).astype(float), np.nan)
        low, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
        shares = self._random.uniform(0, 0.4), self._random.uniform(0.5, 1)
        self._layer.contrast_limits = [low + share * span for share in shares]

    def use_naparis_other_controls(self):
        name, choices = self._pick(
            ("gamma", (0.3, 1, 1.7)),
            ("colormap", ("gray", "green", "magenta")),
            ("opacity", (0.5, 1, 1)),
            ("blending", ("translucent", "opaque", "additive")),
        )
        setattr(self._layer, name, self._pick(*choices))

    def move_the_view(self):
        self._viewer.dims.order = self._pick((0, 1, 2), (0, 2, 1), (1, 0, 2))
        self._viewer.dims.set_current_step(self._viewer.dims.order[0], self._random.randrange(3))
        self._viewer.fit_to_view()
        self._viewer.scene.camera.zoom *= self._random.uniform(0.3, 3)

    def edit_the_data(self):
        if self._random.random() < 0.3:
            self._layer.data = self._layer.data[:, ::-1].copy()
            return
        self._layer.data[:, 5:9] = self._layer.data[:, :4]
        self._layer.data[:] = np.roll(self._layer.data, 1, axis=2)
        self._layer.refresh()

    def add_a_step(self):
        entry = self._pick(["Invert"], ["Log"], ["Equalize"], ["Linearize", "Fine grays"])
        choose(self._dock.panel.add, *entry)

    def tick_a_step(self):
        steps = self._dock.panel.steps
        rows = [number for number, row in enumerate(steps.rows) if row.step and row.place]
        if rows:
            state = self._pick(Qt.CheckState.Checked, Qt.CheckState.Unchecked)
            steps.item(self._pick(*rows)).setCheckState(state)

    def change_the_output(self):
        self._dock.session.set_output(self._pick("colormap", "live"))

    def undo(self):
        self._dock.session.undo()

    def switch_the_viewers_table(self):
        self._has_table = not self._has_table
        set_display(self._viewer, EVEN_CURVE if self._has_table else None)

    def move(self):
        self._pick(
            self.drag_the_contrast_slider,
            self.use_naparis_other_controls,
            self.move_the_view,
            self.edit_the_data,
            self.add_a_step,
            self.add_a_step,
            self.tick_a_step,
            self.change_the_output,
            self.undo,
            self.switch_the_viewers_table,
        )()

    def check(self):
        """Assert that the status is true of the canvas, and return whether it has no warning."""
        settle(self._dock)
        said = self._dock.status.said
        assert fidelity(self._viewer, self._layer)[:2] == said[:2]
        stack = self._dock.session.stack
        seen, wanted = self._seen_and_wanted(plain_levels(self._layer.data, stack))
        dithers = self._has_table or any(isinstance(s, ts.FineGrays) and s.enabled for s in stack)
        # The error beyond what is allowed: one level for dither, or half a level for rounding.
        excess_error = np.abs(seen - wanted).max() - (1.05 if dithers else 0.5 + 1e-6)
        context = (said, stack, self._layer.dtype, excess_error)
        if "exact" in said.text:
            assert excess_error <= 0, context
        if excess_error > 1:
            assert said.warning, context
        if claimed := re.search(r"off by up to (\d+)", said.text):
            assert int(claimed[1]) <= excess_error + 1.05, context
        return not said.warning

    def _seen_and_wanted(self, levels):
        """Return the canvas pixels clear of image pixel borders, and their expected levels."""
        viewer, camera = self._viewer, self._viewer.scene.camera
        across = viewer.dims.order[0]
        plane = levels.transpose(*viewer.dims.order, 3)[viewer.dims.current_step[across]]
        shot = after_measuring(self._dock)
        assert shot.shape[:2] == napari_private.probe_canvas(viewer).size[::-1]
        on_canvas = []
        in_plane = []
        for length, size, centre in zip(shot.shape, plane.shape, camera.center[-2:], strict=False):
            places = (np.arange(length) + 0.5 - length / 2) / camera.zoom + centre
            is_clear = (np.abs(places - np.rint(places)) < 0.49) & (places > -0.5)
            (kept,) = np.nonzero(is_clear & (places < size - 0.5))
            on_canvas.append(kept)
            in_plane.append(np.rint(places[kept]).astype(int))
        return shot[np.ix_(*on_canvas)], plane[np.ix_(*in_plane)]


@pytest.mark.parametrize(
    ("seed", "dtypes", "moves"),
    [
        (0, ("i2", "f4"), 5),
        *(pytest.param(seed, DTYPES, 8, marks=pytest.mark.slow) for seed in (1, 2)),
    ],
)
def test_the_canvas_is_right_or_the_status_warns(viewer, open_dock, seed, dtypes, moves):
    walk = Walk(viewer, open_dock, seed, dtypes)
    were_right = []
    for index in range(len(dtypes)):
        if index:
            walk.open_next_type()
        for _ in range(moves):
            walk.move()
            were_right.append(walk.check())
    assert np.mean(were_right) > 0.6
