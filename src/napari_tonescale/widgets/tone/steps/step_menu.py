"""The Add menu: every step, with a question first for those that need a file or a layer."""

from collections.abc import Callable
from functools import partial

from napari.layers import Image
from napari.utils.colormaps import AVAILABLE_COLORMAPS
from qtpy.QtWidgets import QMenu

from napari_tonescale.io.colour_scales.palettes import DICOM_PALETTES, dicom_palette
from napari_tonescale.io.colour_scales.reading import read_colour_scale
from napari_tonescale.model import summary_line
from napari_tonescale.stack.steps import (
    STEP_TYPES,
    ColourScale,
    MatchBands,
    MatchHistogram,
    Stage,
    Window,
)
from napari_tonescale.viewer.scene import colormaps, layers
from napari_tonescale.viewer.tools import new_steps
from napari_tonescale.viewer.tools.navigation import windowing
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock
from napari_tonescale.widgets.tone.steps.linearize_menu import LinearizeMenu, Make


def fill(menu: QMenu, dock: Dock, add: Callable[[Make], None], linearizing: LinearizeMenu) -> None:
    """Fill a menu whose entries call ``add(make)``; ``make`` gives None if the user cancels."""

    def offer(parent: QMenu, label: str, make: Make, tip: str = "") -> None:
        parts.add_action(parent, label, partial(add, make), tip)

    def offer_stages(parent: QMenu, *stages: Stage) -> None:
        for kind in STEP_TYPES.values():
            # Steps with a required field get entries of their own, which supply it.
            needs_input = any(field.is_required() for field in kind.model_fields.values())
            if kind.stage in stages and not needs_input:
                offer(
                    parent,
                    kind.title,
                    partial(new_steps.default_step, kind, dock.subject()),
                    summary_line(kind),
                )

    offer(menu, Window.title, lambda: _new_window(dock), summary_line(Window))
    offer_stages(menu, Stage.TONE)
    menu.addSeparator()

    enhance = menu.addMenu("Enhance")
    offer_stages(enhance, Stage.ENHANCE)
    sharpness_menu = enhance.addMenu("Match the sharpness of")
    histogram_menu = menu.addMenu("Match the histogram and window of")
    for layer in dock.viewer.layers:
        if isinstance(layer, Image) and not layer.rgb:
            if layer is not dock.subject().layer and not layers.facts(layer).get("live"):
                match = partial(dock.guarded(_match_histogram), dock, layer)
                parts.add_action(histogram_menu, layer.name, match, summary_line(MatchHistogram))
            offer(
                sharpness_menu,
                layer.name,
                partial(new_steps.matching, dock.viewer, layer),
                summary_line(MatchBands),
            )

    histogram_menu.setEnabled(not histogram_menu.isEmpty())

    colours = menu.addMenu(ColourScale.title)
    # napari has too many colormaps for one menu to hold the rest as well on a small screen.
    from_napari = colours.addMenu("napari's colormaps")
    for name in sorted(AVAILABLE_COLORMAPS, key=str.lower):
        if name != "gray" and not colormaps.is_ours(AVAILABLE_COLORMAPS[name]):
            offer(from_napari, name, partial(colormaps.scale_of, name))
    colours.addSeparator()
    for name in DICOM_PALETTES:
        offer(colours, f"DICOM {name}", partial(dicom_palette, name))
    colours.addSeparator()
    offer(colours, "From a file…", lambda: _ask_colours(dock), summary_line(ColourScale))

    linearize = menu.addMenu("Linearize")
    linearizing.fill(linearize)
    linearize.addSeparator()
    offer_stages(linearize, Stage.DISPLAY)
    halftones = menu.addMenu("Halftone")
    for title, make in new_steps.halftone_choices(dock.subject()).items():
        offer(halftones, title, make, summary_line(make()))
    offer_stages(halftones, Stage.SIMULATE)


def _match_histogram(dock: Dock, reference: Image) -> None:
    session = dock.subject()
    session.edit(new_steps.with_histogram_matched(session.stack, dock.session_of(reference)))


def _new_window(dock: Dock) -> Window:
    """Return the window that Add > Window adds.

    A first window matches the picture as it is shown. A second one takes tones from 0 to 1.
    """
    session = dock.subject()
    index = session.stack.window_index
    has_window = index is not None and session.stack[index].enabled
    return Window.from_range(0, 1) if has_window else windowing.current_window(session)


def _ask_colours(dock: Dock) -> ColourScale | None:
    kinds = "Colour scales (*.lut *.clut *.csv *.tsv *.txt *.dcm)"
    path = parts.ask_open(dock, "Load a colour scale", kinds)
    return read_colour_scale(path) if path else None
