"""Features in pairs, and in a random walk. The whole canvas is compared with a NumPy model."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from support.gui import after_measuring, settle

import napari_tonescale as ts
from napari_tonescale.viewer import napari_private, set_display, show

FEATURES = {
    "output": ("colormap", "live", "layer"),
    "comparison": ("Compare off", "Split", "Side by side", "Hold to flip"),
    "table": (None, "layer", "viewer"),
    "overlay": (False, True),
    "labels": (False, True),
    "grid": (False, True),
    "3D": (False, True),
    "linked": (False, True),
    "bar": (False, True),
}
LEVELS = np.arange(256.0)
TABLE = 255 * (0.6 * LEVELS / 255 + 0.4 * np.sin(np.pi / 2 * LEVELS / 255))
PROFILE = ts.DisplayProfile(name="desk", origin="invented", table=np.tile(TABLE, (3, 1)).T.tolist())
LOW, HIGH = -200, 300
CT = np.random.default_rng(0).integers(-150, 150, (6, 5), np.int16)
TWIN = CT[::-1].copy()
TWIN_SHIFT = 6
PET = np.where(np.indices(CT.shape)[0] == 1, 40, 0).astype(np.uint8)
LABELS = (np.indices(CT.shape)[0] == 4).astype(np.uint8)
VOLUME = {"interpolation3d": "nearest", "blending": "translucent_no_depth"}


def every_pair():
    """Yield a few sets of features in which each pair of choices occurs (a greedy set cover)."""
    every = [dict(zip(FEATURES, one, strict=True)) for one in product(*FEATURES.values())]
    pairs = [set(combinations(one.items(), 2)) for one in every]
    missing = set().union(*pairs)
    while missing:
        best = max(range(len(every)), key=lambda index: len(pairs[index] & missing))
        missing -= pairs[best]
        yield every[best]


def through_steps(values, is_linearized=False):
    """Return the levels of values after the window and a gamma of 1.5, and any table."""
    levels = 255 * np.clip((values - LOW) / (HIGH - LOW), 0, 1) ** 1.5
    return np.interp(levels, LEVELS, TABLE) if is_linearized else levels


def through_window(values):
    """Return the levels of values after the window alone."""
    return 255 * np.clip((values - LOW) / (HIGH - LOW), 0, 1)


class Scene:
    """A CT with a PET, labels and a second CT beside it, which `choose` turns on and off."""

    def __init__(self, viewer, open_dock):
        def volume(plane):
            return np.stack([plane] * 4)  # Its projection is the plane.

        self.viewer = viewer
        limits = {"contrast_limits": (LOW, HIGH), **VOLUME}
        self.twin = viewer.add_image(volume(TWIN), translate=(0, 0, TWIN_SHIFT), **limits)
        self.ct = viewer.add_image(volume(CT), **limits)
        self.pet = viewer.add_image(
            volume(PET),
            colormap="red",
            contrast_limits=(0, 255),
            **VOLUME | {"blending": "additive"},
        )
        self.labels = viewer.add_labels(
            volume(LABELS),
            colormap={None: "transparent", 1: "blue"},
            opacity=1,
            rendering="translucent",
            blending="translucent_no_depth",
        )
        viewer.layers.selection.active = self.ct
        self.dock = open_dock("Tone scale")
        self.result = None
        self.chosen = {}

    def choose(self, chosen):
        """Switch to the ``chosen`` features. A comparison stays on, unless the change ends it."""
        changed = {name for name in chosen if chosen[name] != self.chosen.get(name, "unset")}
        viewer, compare = self.viewer, self.dock.compare
        is_new_layer = "layer" in (chosen["output"], self.chosen.get("output"))
        has_new_steps = bool(changed & {"output", "table", "linked"})
        restarts = changed & {"comparison", "grid", "linked"} or (has_new_steps and is_new_layer)
        self.chosen = chosen
        if restarts:
            compare.stop()
            compare.choose_mode(None)
        if "linked" in changed:
            viewer.layers.unlink_layers([self.twin, self.ct])
            self.dock.controller.reset(self.dock.session_of(self.twin))
            self.twin.contrast_limits, self.twin.gamma, self.twin.colormap = (LOW, HIGH), 1, "gray"
            self.twin.visible = True
            if chosen["linked"]:
                viewer.layers.link_layers([self.twin, self.ct])
        if has_new_steps:
            self._show_steps()
        self.pet.visible = chosen["overlay"]
        self.labels.visible = chosen["labels"]
        viewer.dims.ndisplay = 3 if chosen["3D"] else 2
        if self.result is None:
            self.ct.colorbar.visible = chosen["bar"]
        elif chosen["bar"] != self._result_has_bar:
            self._result_has_bar = chosen["bar"]
            self.result.colorbar.visible = True
        if restarts:
            viewer.canvas.grid.update({"enabled": chosen["grid"], "shape": (1, -1), "spacing": 0})
            compare.mode.setCurrentText(chosen["comparison"])
            compare.peek(chosen["comparison"] == "Hold to flip")
        settle(self.dock)
        viewer.reset_view()
        viewer.scene.camera.zoom *= 0.75

    def _show_steps(self):
        viewer, chosen = self.viewer, self.chosen
        if self.result is not None:
            viewer.layers.remove(self.result)
            napari_private.set_visible(self.ct, True)
        self.result = None
        set_display(viewer, PROFILE if chosen["table"] == "viewer" else None)
        stack = ts.Stack([ts.Window.from_range(LOW, HIGH), ts.Gamma(alpha=1.5)])
        if chosen["table"] == "layer":
            stack = stack.linearized(ts.Linearize(profile=PROFILE))
        show(viewer, self.ct, stack, "live" if chosen["output"] == "live" else "colormap")
        if chosen["output"] == "layer":
            self.result = show(viewer, self.ct, stack, "layer")
            self._result_has_bar = False
            viewer.layers.move(len(viewer.layers) - 1, viewer.layers.index(self.ct) + 1)
            napari_private.set_visible(self.ct, False)
        viewer.layers.selection.active = self.result or self.ct

    def check(self):
        seen = after_measuring(self.dock)
        context = (self.chosen, self.dock.status.said.text)
        assert "off by" not in self.dock.status.said.text, context
        expected = self._expected_canvas(seen.shape[:2])
        assert np.count_nonzero(expected > 0) > 1000
        self._check_bars(seen, expected)
        is_wrong = np.abs(seen - expected) > 1.8  # Dither, and one rounding before the table.
        assert not is_wrong.any(), (context, np.argwhere(is_wrong)[[0, -1]], seen[is_wrong][0])

    def _ct_levels(self, values, is_reference):
        """Return the CT's levels on one side. A new layer holds its steps on both sides."""
        has_table = self.chosen["table"] == "layer"
        if not is_reference or self.result is not None:
            return through_steps(values, has_table)
        return through_steps(values) if self.chosen["table"] else through_window(values)

    def _cells(self):
        """Return the names of the layers in each cell of the grid, lowest first."""
        chosen = self.chosen
        names = ["twin", "ct"] + ["pet"] * chosen["overlay"] + ["labels"] * chosen["labels"]
        if chosen["comparison"] in ("Split", "Side by side"):
            names = names[1:] if chosen["grid"] else names  # The twin was in another cell.
            return [names] * (1 if chosen["comparison"] == "Split" else 2)
        return [[name] for name in names] if chosen["grid"] else [names]

    def _expected_canvas(self, shape):
        """Return the expected RGB; NaN at the edges of image pixels, the line and its captions."""
        chosen, camera = self.chosen, self.viewer.scene.camera
        height, width = shape
        cells = self._cells()
        line = self.dock.controller.comparison.line if self.dock.controller.comparison else 0
        y, x = np.indices(shape) + 0.5
        is_left = x < round(line * width)
        cell = (x * len(cells) // width).astype(int)
        row = (y - height / 2) / camera.zoom + camera.center[-2]
        column = (x - (cell + 0.5) * width / len(cells)) / camera.zoom + camera.center[-1]

        def at(plane, shift=0):
            rows, columns = np.rint(row).astype(int), np.rint(column).astype(int) - shift
            inside = (rows >= 0) & (rows < 6) & (columns >= 0) & (columns < 5)
            return np.where(inside, plane[rows.clip(0, 5), columns.clip(0, 4)], np.nan)

        canvas = np.zeros((*shape, 3))
        for name in ("twin", "ct", "pet", "labels"):
            is_in = np.array([name in names for names in cells])[cell]
            if name == "pet":
                canvas[..., 0] += np.nan_to_num(at(PET)) * is_in
            elif name == "labels":
                canvas[is_in & (at(LABELS) == 1)] = (0, 0, 255)
            else:
                if name == "ct":
                    levels = np.where(is_left, *(self._ct_levels(at(CT), ref) for ref in (1, 0)))
                elif chosen["linked"]:
                    levels = through_steps(at(TWIN, TWIN_SHIFT), chosen["table"] == "layer")
                else:
                    levels = through_window(at(TWIN, TWIN_SHIFT))
                is_in &= ~np.isnan(levels)
                canvas[is_in] = levels[is_in, None]
        if chosen["table"] == "viewer":
            canvas[~is_left] = np.interp(canvas[~is_left], LEVELS, TABLE)
        for place in (row, column):
            canvas[np.abs(place - np.rint(place)) > 0.5 - 2.5 / camera.zoom] = np.nan
        if line:
            canvas[np.abs(x - line * width) < 3] = np.nan
            canvas[:44] = np.nan
        return canvas

    def _check_bars(self, seen, expected):
        """Assert that each colour bar spans the window in its picture's colours.

        The bars are then masked in ``expected`` with NaN.
        """
        viewer, chosen = self.viewer, self.chosen
        scene = napari_private.probe_canvas(viewer).scene
        bars = []
        for layer in set(viewer.layers) - {self.labels}:
            for node in napari_private.colour_bar_nodes(viewer, layer):
                if node.parent.visible and node.parent.parent is not None:
                    corners = node.node_transform(scene).map([(0, 0), node.size])[:, :2]
                    bars.append((*np.rint(corners).astype(int).ravel(), node.parent.ticks.domain))
        has_two_sides = chosen["comparison"] in ("Split", "Side by side")
        assert len(bars) == chosen["bar"] * (1 + has_two_sides), chosen
        for number, (left, top, right, bottom, domain) in enumerate(sorted(bars)):
            np.testing.assert_allclose(domain, (LOW, HIGH))
            is_reference = chosen["comparison"] == "Hold to flip" or number < len(bars) - 1
            fractions = (np.arange(top + 3, bottom - 3) + 0.5 - top) / (bottom - top)
            levels = self._ct_levels(HIGH + fractions * (LOW - HIGH), is_reference)
            if chosen["table"] == "viewer" and not is_reference:
                levels = np.interp(levels, LEVELS, TABLE)
            # A bar of 150 pixels has more than two levels to each.
            np.testing.assert_allclose(seen[top + 3 : bottom - 3, left + 9, 1], levels, atol=4)
            expected[max(top - 24, 0) : bottom + 24, max(left - 12, 0) : right + 70] = np.nan


@pytest.mark.essential
@pytest.mark.parametrize(
    "chosen",
    list(every_pair())[::-1],
    ids=lambda chosen: ",".join(name if on is True else on for name, on in chosen.items() if on),
)
def test_every_pair_of_features(viewer, open_dock, chosen):
    scene = Scene(viewer, open_dock)
    scene.choose(chosen)
    scene.check()


@pytest.mark.parametrize("seed", [0, 1])
def test_a_random_walk_among_them(viewer, open_dock, seed):
    rng = random.Random(seed)
    scene = Scene(viewer, open_dock)
    chosen = {name: rng.choice(choices) for name, choices in FEATURES.items()}
    for _ in range(16):
        scene.choose(chosen)
        scene.check()
        name = rng.choice(list(FEATURES))
        others = [choice for choice in FEATURES[name] if choice != chosen[name]]
        chosen = chosen | {name: rng.choice(others)}
