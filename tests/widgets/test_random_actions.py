"""Seeded random use of all three docks. qtbot fails the test if any Qt callback raises."""

import random

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QComboBox, QDialog, QFileDialog, QInputDialog, QPushButton
from support.gui import LEFT, canvas, drag, settle, tick, wait

from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer import fidelity
from napari_tonescale.viewer.scene.view import SavedCamera
from napari_tonescale.widgets.common.fields import Form

pytestmark = pytest.mark.filterwarnings("ignore:Inconsistent units")

DOCKS = ("Tone scale", "Halftone", "Display calibration")


def images():
    noise = np.random.default_rng(0)
    odd = noise.normal(0, 1e-3, (20, 31))
    odd[0, :3] = np.nan, np.inf, -np.inf
    return [
        noise.integers(-1000, 1500, (4, 24, 32), np.int16),
        odd,
        noise.integers(0, 256, (16, 16, 3), np.uint8),
        np.full((9, 7), 7, np.uint16),
    ]


class User:
    """Each public method is one thing that a user may do."""

    def __init__(self, viewer, open_dock, seed):
        self._viewer, self._open_dock, self._chance = viewer, open_dock, random.Random(seed)
        self.sources, self.checked = images(), 0
        self.docks = {name: open_dock(name) for name in DOCKS}
        for _ in range(2):
            self.add_a_layer()

    def _pick(self, things):
        return self._chance.choice(things) if len(things) else None

    def _widget(self, kind):
        (name,) = self._chance.choices(DOCKS, (6, 2, 1))
        found = self.docks[name].findChildren(kind)
        return self._pick([one for one in found if one.isEnabled() and one.isVisible()])

    def press_a_button(self):
        if not (button := self._widget(QPushButton)):
            return
        if button.menu() is None:
            QTest.mouseClick(button, LEFT)
        else:
            self._choose(button)

    def add_a_step(self):
        if (button := self.docks["Tone scale"].panel.add).isEnabled():
            self._choose(button)

    def _choose(self, button):
        menu = button.menu()
        menu.aboutToShow.emit()
        submenus = menu.findChildren(type(menu))
        action = self._pick([action for one in (menu, *submenus) for action in one.actions()])
        if action and not action.text().startswith("Measure by eye"):  # It would cover the screen.
            action.trigger()

    def use_a_drop_down(self):
        if (box := self._widget(QComboBox)) and box.count():
            box.setCurrentIndex(self._chance.randrange(box.count()))

    def set_a_value(self):
        form = self._widget(Form)
        control = form and self._pick(list(form.controls.values()))
        if hasattr(control, "max"):
            value = self._pick([control.min, 0, 1, 3, control.value / 2, min(control.max, 1e4)])
            control.value = type(control.value)(np.clip(value, control.min, control.max))

    def select_or_tick_a_step(self):
        steps = self.docks["Tone scale"].panel.steps
        if (row := self._pick(range(steps.count()))) is not None:
            tick(steps, row) if self._chance.random() < 0.5 else steps.setCurrentRow(row)

    def drag_the_mouse(self):
        widget = self._pick([canvas(self._viewer), self.docks["Tone scale"].panel.plot.viewport()])
        ends = [
            [self._chance.uniform(0, n) for n in (widget.width(), widget.height())] for _ in "ab"
        ]
        modifiers = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier
        drag(widget, *ends, self._pick(modifiers), moves=2)

    def press_a_key(self):
        keys = Qt.Key.Key_F1, Qt.Key.Key_F4, Qt.Key.Key_F9, Qt.Key.Key_H
        QTest.keyClick(canvas(self._viewer), self._pick(keys))

    def add_a_layer(self):
        data = self._pick(self.sources)
        self._viewer.add_image(data, rgb=data.dtype == np.uint8, metadata={"own": True})

    def use_the_layer_list(self):
        layers = self._viewer.layers
        if (layer := self._pick(layers)) is None:
            self.add_a_layer()
        elif self._chance.random() < 0.3:
            layers.remove(layer)
        else:
            layers.selection.active = layer

    def use_naparis_controls(self):
        if live := self._pick([one for one in self._viewer.layers if "[live]" in one.name]):
            live.gamma = self._pick([1, 1, 0.7])
        if layer := self._pick([one for one in self._viewer.layers if "own" in one.metadata]):
            settings = {
                "name": "<b>&renamed",
                "gamma": 0.7,
                "contrast_limits": (1, 90),
                "colormap": self._pick(["viridis", "gray"]),
                "opacity": self._pick([0.5, 1]),
                "visible": not layer.visible,
                "data": layer.data[::-1],
            }
            setattr(layer, *self._pick(list(settings.items())))

    def scroll(self):
        self._viewer.dims.set_current_step(0, self._chance.randrange(4))

    def reopen_a_dock(self):
        name = self._pick(DOCKS)
        self._viewer.window.remove_dock_widget(self.docks[name])
        self.docks[name] = self._open_dock(name)

    def heed_the_dock(self):
        """Remove the causes of warnings, or a walk would spend nearly all its time under one."""
        dock = self.docks["Tone scale"]
        if (session := dock.session) is None:
            return
        dock.compare.stop()
        self._viewer.dims.ndisplay, self._viewer.canvas.grid.enabled = 2, False
        for layer in self._viewer.layers[:]:
            if layer is not session.layer and layer is not session.shown_layer:
                layer.visible = False
        session.layer.opacity, session.layer.interpolation2d = 1, "nearest"
        dock.guarded(session.show)()
        settle(dock)
        dock.remedy.click()
        self._viewer.fit_to_view()

    def check_the_screen(self):
        """Check that the screen shows what the stack computes, whenever the dock says "exact"."""
        viewer, dock = self._viewer, self.docks["Tone scale"]
        settle(dock)
        if (
            "exact" not in dock.status.said.text
            or viewer.canvas.grid.enabled
            or dock.controller.comparison
        ):
            return
        session, camera = dock.session, viewer.scene.camera
        source, layer = session.source, session.layer
        stack = session.plan.as_seen
        tones = stack.apply(source.array, np.float32, padding=source.padding, rgb=layer.rgb)
        tones = tones[viewer.dims.current_step[0]] if layer.ndim == 3 else tones
        wanted = 255 * (tones if tones.ndim == 3 else np.dstack([tones] * 3))
        view = SavedCamera(viewer)
        camera.zoom, camera.center = 12, (0, *np.divide(wanted.shape[:2], 2))
        shot = viewer.screenshot(flash=False)[..., :3]
        if "exact" not in fidelity(viewer, layer).text:  # It speaks of the pixels in view.
            view.restore()
            return
        places = (np.indices(wanted.shape[:2]).T - camera.center[-2:]) * camera.zoom
        y, x = (places + np.array(shot.shape[:2]) / 2).astype(int).T
        seen = (y >= 0) & (y < len(shot) - 60) & (x >= 0) & (x < shot.shape[1])
        # Where a pixel is NaN or has alpha, other layers show.
        pixels = np.ma.filled(np.ma.asarray(layer.data[...]).astype(float), np.nan)
        pixels = pixels[viewer.dims.current_step[0]] if layer.ndim == 3 else pixels
        if layer.rgb:
            seen &= pixels.shape[-1] == 3 or pixels[..., 3] == np.iinfo(layer.dtype).max
        else:
            seen &= ~np.isnan(pixels)
        allowed = 1 if Recipe(stack.steps).dithers else 0.5001
        errors = np.abs(shot[y[seen], x[seen]] - wanted[seen])
        assert np.all(errors < allowed), (
            errors.max(),
            np.mean(errors >= allowed),
            dock.status.said.text,
            session.stack,
        )
        view.restore()
        self.checked += seen.any()

    def act(self):
        (action,) = self._chance.choices(
            *zip(
                (self.press_a_button, 9),
                (self.add_a_step, 4),
                (self.use_a_drop_down, 4),
                (self.set_a_value, 4),
                (self.select_or_tick_a_step, 3),
                (self.drag_the_mouse, 2),
                (self.press_a_key, 1),
                (self.add_a_layer, 0.5),
                (self.use_the_layer_list, 2),
                (self.use_naparis_controls, 2),
                (self.scroll, 1),
                (self.heed_the_dock, 4),
                (self.reopen_a_dock, 0.5),
                strict=True,
            )
        )
        action()
        wait(self._pick([0, 0, 70]))  # Sometimes before the docks have redrawn.


@pytest.mark.parametrize(
    ("seed", "actions"),
    [(3, 30), *(pytest.param(n, 120, marks=pytest.mark.slow) for n in range(3))],
)
def test_random_actions_never_raise_or_change_source_data(
    viewer, open_dock, monkeypatch, seed, actions
):
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: ("", ""))
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("a & b", True))
    monkeypatch.setattr(QDialog, "exec", lambda _: True)
    user = User(viewer, open_dock, seed)
    # Timing changes the walk, so one that has not yet met an exact picture goes on until it does.
    for count in range(5 * actions):
        if count >= actions and user.checked:
            break
        user.act()
        user.check_the_screen()
    for dock in user.docks.values():
        settle(dock)
    assert user.checked
    for used, fresh in zip(user.sources, images(), strict=True):
        np.testing.assert_array_equal(used, fresh)
