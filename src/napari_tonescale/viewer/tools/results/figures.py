"""Turning what is in view into the panels of a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.figures.panels import (
    Bar,
    FigurePanel,
    PanelLayer,
    has_colour_bar,
    window_title,
)
from napari_tonescale.stack.opacity import RgbaProgram
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import Step
from napari_tonescale.viewer.plan import Side
from napari_tonescale.viewer.scene import coverage, layers, placing
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import (
    Session,
    controller_of,
    fusion,
    session_for,
    visibility,
)
from napari_tonescale.viewer.tools.compare.comparison import Comparison
from napari_tonescale.viewer.tools.navigation.corner_text import letters
from napari_tonescale.viewer.tools.results import exporting
from napari_tonescale.viewer.tools.results.slice_picture import screen_signs, to_screen_matrix


@dataclass
class Figure:
    """A figure's ``panels``, how many go in a row, and ``notes`` for the user."""

    panels: list[FigurePanel] = field(default_factory=list)
    columns: int | None = None
    notes: list[str] = field(default_factory=list)
    has_warning: bool = False


def figure_of(
    session: Session, windows: Mapping[str, Step] | None = None, with_table: bool = False
) -> Figure:
    """Return a figure with a panel for each named window, compared side, or cell of the grid.

    A display table is left out, unless ``with_table`` asks for it or it is what a comparison shows.
    """
    viewer = session.viewer
    if viewer.dims.ndisplay == 3:
        raise ParameterError("A figure shows slices, so go back to 2D first.")
    comparison = controller_of(viewer).comparison
    maker = _PanelMaker(session)
    if windows:
        for name, window in windows.items():
            side = Side(name, session.stack.with_window(window))
            maker.add(_seen_with(session), side, session, with_table)
    elif isinstance(comparison, Comparison):
        left, right = comparison.sides()
        shows_table = with_table or right.shows_table
        for side, owner in ((left, comparison.sessions[0]), (right, comparison.session)):
            # A layer's name can be a file's, which may identify the patient.
            titled = side if left.layer is None else replace(side, caption="")
            maker.add(_seen_with(owner), titled, owner, shows_table)
    else:
        for seen in visibility.by_cell(viewer, [one for one in viewer.layers if one.visible]):
            maker.add(seen, None, None, with_table)
        maker.figure.columns = viewer.canvas.grid.actual_shape(viewer.layers)[1]
    return maker.finished()


def _seen_with(owner: Session) -> list[Layer]:
    """Return a session's layer and the other visible layers of its cell, lowest first.

    The other layers of a comparison are left out.
    """
    viewer = owner.viewer
    sessions = controller_of(viewer).compared_sessions
    added = [layer for one in sessions for layer in one.added_layers]
    compared_layers = added + [one.shown_layer for one in sessions]
    cell = visibility.cell_of(viewer, added[0] if added else owner.shown_layer)
    return [
        layer
        for layer in viewer.layers
        if layer is owner.shown_layer
        or (
            layer.visible
            and layer not in compared_layers
            and visibility.cell_of(viewer, layer) == cell
        )
    ]


class _PanelMaker:
    """Builds a `Figure` panel by panel, and collects its notes."""

    def __init__(self, session: Session) -> None:
        self._viewer = session.viewer
        self._are_tables_kept: list[bool] = []
        self.figure = Figure()
        self._add_note = self.figure.notes.append

    def add(
        self, seen: Sequence[Layer], side: Side | None, owner: Session | None, with_table: bool
    ) -> None:
        """Add a panel of the layers ``seen``. The ``owner``'s layer gets the steps of ``side``."""
        viewer = self._viewer
        panel_layers: list[PanelLayer] = []
        base = None  # The image that gives the panel its title, orientation letters and table.
        if owner is not None:  # The panel is of its steps, so no other image may hide them.
            own = owner.shown_layer
            above = seen[seen.index(own) + 1 :]
            covering = [one for one in above if visibility.covers(viewer, one, own)]
            seen = [one for one in seen if one not in covering]
            for layer in covering:
                self._add_note(f"“{layer.name}” is left out, since it would cover the image.")
        uncovered = self._uncovered(seen)
        if warning := fusion.warning_for(viewer, uncovered):
            self.figure.has_warning = True
            self._add_note(warning)
        for layer in uncovered:
            if isinstance(layer, Labels):
                panel_layers.append(_labels_panel_layer(viewer, layer))
            elif isinstance(layer, Image):
                session = session_for(viewer, layer)
                own_side = side if session is owner else None
                picture = session.plan.for_figure(own_side, with_table)
                if session.plan.for_figure(own_side, with_table=True).display_step is not None:
                    self._are_tables_kept.append(picture.display_step is not None)
                panel_layer, title = self._image_panel_layer(session, picture.stack)
                panel_layers.append(panel_layer)
                if base is None or session is owner:
                    base = session, picture, title
            else:
                self._add_note(f"“{layer.name}” is left out: a figure has only images and labels.")
        if base is None:
            return
        session, picture, title = base
        if side is not None and side.caption:
            title = ": ".join(filter(None, (side.caption, title)))
        unit = (viewer.layers.units or session.layer.units)[-1]
        mm = placing.mm_per(unit)
        panel_layers = [
            panel_layer._replace(to_panel=panel_layer.to_panel * (mm or 1))
            for panel_layer in panel_layers
        ]
        self.figure.panels.append(
            FigurePanel(
                tuple(panel_layers),
                _visible_bounds(viewer, panel_layers, mm or 1),
                title,
                tuple(letters(viewer, session.layer).values()),
                is_in_mm=bool(mm) and not placing.is_fitted(session.layer),
                table=picture.table,
                inputs=exporting.input_files_of(viewer.layers),
                lengths=layers.space_of(session.layer).lengths,
            )
        )

    def finished(self) -> Figure:
        """Return the figure, with a note on the display table and without duplicate notes."""
        if not self.figure.panels:
            raise ParameterError("No image is in view.")
        if any(self._are_tables_kept):
            self._add_note(
                "What is linearized holds your display's table, so it suits only this monitor."
            )
        elif self._are_tables_kept:
            self._add_note("Your display's table is left out, since others have other displays.")
        self.figure.notes = list(dict.fromkeys(self.figure.notes))
        return self.figure

    def _uncovered(self, seen: Sequence[Layer]) -> list[Layer]:
        """Return the layers that have a slice here, and that no higher one covers."""
        viewer = self._viewer
        present = [
            one
            for one in seen
            if not isinstance(one, Image | Labels) or visibility.is_in_slice(viewer, one)
        ]
        return [
            layer
            for index, layer in enumerate(present)
            if not any(visibility.covers(viewer, upper, layer) for upper in present[index + 1 :])
        ]

    def _image_panel_layer(self, session: Session, stack: Stack) -> tuple[PanelLayer, str]:
        """Return the slice in view through a stack as an RGBA panel layer, and its title."""
        viewer = self._viewer
        layer = session.layer
        recipe = stack.recipe
        if recipe.devices:
            self._add_note("A halftone's dots are resampled to the figure's pixels.")
        elif session.state.holds_driving_levels:
            self._add_note(
                f"“{layer.name}” is linearized or halftoned for one display, and stays so."
            )
        if layers.value_kind_of(layer).is_interpolated:
            self._add_note(f"The values of “{layer.name}” are interpolated.")
        if visibility.is_thick_slice(viewer, layer):
            self._add_note("It shows one slice, and not the thick slice on the screen.")
        if layer.blending not in coverage.REPRODUCIBLE_BLENDS:
            self._add_note(f"“{layer.name}” is blended as translucent, and not as on the screen.")
        image = session.image
        program = RgbaProgram(Program(stack.steps, image.source, np.float32), image.source)
        rgba = SliceInView.of(viewer, layer).read(image.input_of(program)[0], program)
        rgba[..., 3] *= layer.opacity
        shading = image.shading(program)._replace(padding=None)  # For the bar.
        facts = layers.facts(layer)
        unit = facts.get("unit", "")
        title = window_title(shading, unit)
        bar = Bar.of(shading, unit) if has_colour_bar(program) else None
        if "stack" in facts:  # A result holds levels, not recorded values.
            title = ""
            bar = None
            if "legend" in facts and stack == session.opening:
                legend = facts["legend"]
                bar = Bar(legend["limits"], np.divide(legend["levels"], 255), unit)
        if bar is None and not layer.rgb:
            self._add_note(
                f"“{layer.name}” has no colour bar: its grays stand for no recorded value."
            )
        return PanelLayer(
            rgba, to_screen_matrix(viewer, layer), bar, layer.blending == "additive"
        ), title


def _labels_panel_layer(viewer: ViewerModel, layer: Labels) -> PanelLayer:
    """Return the labels of the slice in view as an RGBA panel layer, filled or as contours."""
    from skimage.morphology import dilation, erosion

    labels = SliceInView.of(viewer, layer).read(layer.data[0] if layer.multiscale else layer.data)
    if layer.contour:
        footprint = np.ones((2 * layer.contour + 1,) * 2, bool)
        # A pixel is off the contour if the minimum and the maximum label around it are equal.
        is_inside = erosion(labels, footprint) == dilation(labels, footprint)
        labels = np.where(is_inside, layer.colormap.background_value, labels)
    rgba = np.array(layer.colormap.map(labels), np.float32)
    rgba[..., 3] *= layer.opacity
    return PanelLayer(
        rgba, to_screen_matrix(viewer, layer), is_additive=layer.blending == "additive"
    )


def _visible_bounds(viewer: ViewerModel, panel_layers: list[PanelLayer], mm: float) -> Array:
    """Return the low and high corner of the part of the panel layers that the camera sees."""
    camera = viewer.scene.camera
    cell = np.divide(viewer.canvas.size, viewer.canvas.grid.actual_shape(viewer.layers))
    middle = screen_signs(viewer) * camera.center[-2:]
    seen = mm * (middle + np.outer([-0.5, 0.5], cell) / camera.zoom)
    corners = np.array([panel_layer.bounds for panel_layer in panel_layers])
    low = np.maximum(corners[:, 0].min(axis=0), seen[0])
    high = np.minimum(corners[:, 1].max(axis=0), seen[1])
    if np.any(high <= low):
        raise ParameterError("The image lies outside the view.")
    return np.array([low, high])
