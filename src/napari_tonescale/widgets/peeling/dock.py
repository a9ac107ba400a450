"""Peeling occluders off the selected volume, in napari's 3D view."""

from typing import Literal

from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QWidget

from napari_tonescale.model import Frozen, control
from napari_tonescale.viewer.drawing.peeling_shader import PeelingShader, Rule
from napari_tonescale.viewer.plugin import samples
from napari_tonescale.viewer.tools.navigation import planes
from napari_tonescale.viewer.tools.results import peeling
from napari_tonescale.viewer.tools.results.scan_layers import add_layers
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.sample_dock import SampleDock

_NO_SHADER = (
    "This graphics driver cannot peel as you turn the view. "
    "Keep as layers gives the view along the nearest axis."
)


class PeelingOptions(Frozen):
    """The settings for `depth_peel`. Values are in the layer's own units."""

    threshold: float = control(
        500.0,
        label="occluders from",
        tip="Recorded values from this on occlude; in HU, bone is 500, or 250 in thick slices",
    )
    layers: int = control(
        1,
        label="layers to peel",
        ge=0,
        slider=(0, 6),
        tip="How many occluders to remove from each ray",
    )
    surface: float = control(
        500.0,
        label="surface from",
        tip="Values from this on are seen behind them; in HU, 20 is brain",
    )
    rendering: Literal["surface", "translucent"] = control(
        "surface", tip="Draw the first surface behind the occluders, or all that lies there"
    )
    opacity: float = control(
        0.1,
        unit="per mm",
        ge=0,
        le=1,
        slider=(0, 1),
        tip="The share of light that 1 mm of tissue stops",
    )
    ramp: float = control(
        0.0,
        label="rising over",
        ge=0,
        tip="The opacity rises from 0 at the surface value, over this many recorded values",
    )
    by_voxel_size: bool = control(
        True,
        label="noise by voxel size",
        tip="A speck or gap of one voxel is noise, unless that is 2 mm or more along the ray",
    )
    thinnest: int = control(2, unit="voxels", ge=1, slider=(1, 10), tip="Anything thinner is noise")
    gap: int = control(
        2,
        label="least gap",
        unit="voxels",
        ge=1,
        slider=(1, 20),
        tip="Narrower gaps and folds are part of one occluder",
    )
    eye: float = control(
        0.0,
        label="eye depth",
        ge=0,
        lt=1,
        slider=(0, 0.99),
        tip="Where the rays start, as a share of the volume's depth",
    )


class PeelingDock(SampleDock[PeelingOptions]):
    """Layers > Visualize > Depth peeling."""

    tab_title = "Peeling"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, PeelingOptions())
        self._shader: PeelingShader | None = None
        self._shader_failed = False
        self._threshold_is_chosen = False
        self.peel = QCheckBox("Peel in the 3D view")
        self.peel.setToolTip("Untick it to get the layer's own rendering back")
        self.peel.toggled.connect(self.guarded(self._toggle))
        self.status = parts.Text(lines=3)
        self.on_options()
        self.keep = parts.button(
            "Keep as layers",
            "Add the picture and the depth, seen along the axis that is nearest the view",
            self.guarded(self._add_as_layers),
        )
        spacer = QWidget()
        self.lay_out(
            self.heading, self.peel, self.form, self.status, self.keep, spacer, growing=spacer
        )

    def open_sample(self) -> None:
        (layer,) = add_layers(self.viewer, samples.phantom())
        self.viewer.layers.selection.active = layer
        self.options = PeelingOptions(surface=20)
        self.on_options()
        self.peel.setChecked(True)
        planes.show_plane(self.viewer, "sagittal")

    def set_option(self, name: str, value: object) -> None:
        if name == "threshold":
            self._threshold_is_chosen = True
            self._sync_surface(value)
        if name in ("thinnest", "gap"):
            self.options = self.options.replace(by_voxel_size=False)
        super().set_option(name, value)

    def on_options(self) -> None:
        for name in ("opacity", "ramp"):
            self.form.show_row(name, self.options.rendering == "translucent")
        for name in ("thinnest", "gap"):
            self.form.show_row(name, not self.options.by_voxel_size)
        if self._shader:
            self._shader.set_rule(self._rule)

    def on_open(self) -> None:
        self.connections.add(self.viewer.dims.events.ndisplay, self.redraw_soon)

    def on_session(self) -> None:
        self.peel.setChecked(False)
        if self.session is not None and not self._threshold_is_chosen:
            threshold = peeling.default_bone_threshold(self.session.layer)
            self._sync_surface(threshold)
            self.options = self.options.replace(threshold=threshold)

    def on_close(self) -> None:
        self.peel.setChecked(False)

    def on_redraw(self) -> None:
        super().on_redraw()
        text = "The layer's steps colour what remains."
        warning = True
        if not self.peel.isChecked():
            text = ""
        elif self._shader_failed or not self.controller.renderer.gpu.has_shader:
            text = _NO_SHADER
        elif self.viewer.dims.ndisplay != 3:
            text = "Peeling shows only in the 3D view."
        elif self.session and self.session.live.layer is not None:
            text = "A live layer is not peeled. Peel a new layer made of it instead."
        else:
            warning = False
        self.status.say(text, warning)

    @property
    def _rule(self) -> Rule:
        options = self.options
        return Rule(
            threshold=options.threshold,
            layers=options.layers,
            surface=options.surface,
            thinnest=None if options.by_voxel_size else options.thinnest,
            gap=None if options.by_voxel_size else options.gap,
            eye=options.eye,
            opacity=options.opacity if options.rendering == "translucent" else None,
            ramp=options.ramp,
        )

    def _sync_surface(self, threshold: object) -> None:
        """Set the surface to the new ``threshold``, unless the user has set the two apart."""
        if self.options.surface == self.options.threshold:
            self.options = self.options.replace(surface=threshold)

    def _toggle(self, on: bool) -> None:
        self.redraw_soon()
        if self._shader:
            self._shader.remove()
        self._shader = None
        if not on:
            return
        with QSignalBlocker(self.peel):
            self.peel.setChecked(False)  # It stays unchecked if the layer is refused.
            peeling.require_volume(layer := self.subject().layer)
            self.peel.setChecked(True)
        if self.controller.renderer.gpu.has_shader and not self._shader_failed:
            was_2d = self.viewer.dims.ndisplay == 2
            self.viewer.dims.ndisplay = 3
            if was_2d and planes.has_planes(layer):
                # Axial slices are seen from the feet, where a scan begins inside the body.
                planes.look_from_above(self.viewer)
            self._shader = PeelingShader(self.viewer, layer, self._rule, self._on_shader_failed)

    def _on_shader_failed(self) -> None:
        self._shader = None
        self._shader_failed = True
        self.redraw_soon()

    def _add_as_layers(self) -> None:
        def add(made: list[Image]) -> None:
            self.add_results(made)
            self.message.say("Added the picture and the depth. See them in 2D, in that plane.")

        session = self.subject()
        session.jobs.submit("peeling", peeling.peeled_layers(session, self._rule), add, 0.2)
