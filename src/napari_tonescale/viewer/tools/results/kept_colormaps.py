"""Keeping a layer's steps as a plain napari colormap, which later edits leave alone."""

from typing import NamedTuple

from napari.utils import Colormap
from napari.utils.colormaps import AVAILABLE_COLORMAPS, ensure_colormap

from napari_tonescale.errors import ParameterError
from napari_tonescale.notes import collecting_warnings
from napari_tonescale.stack import naming
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import DeviceStep, EnhanceStep, MatchHistogram
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.scene import colormaps, layers
from napari_tonescale.viewer.session import Session


class StepsAsColormap(NamedTuple):
    """A ``colormap`` with a suggested name, and ``notes`` on the steps that it leaves out."""

    colormap: Colormap
    is_linearized: bool
    notes: list[str]


def colormap_of_steps(session: Session) -> StepsAsColormap:
    """Return a colormap of the colours that a layer's point steps give across its window."""
    if session.layer.rgb:
        raise ParameterError("A colormap needs a grayscale layer. New layer keeps an RGB result.")
    stack = session.plan.for_export(session.stack)
    spatial = [one for one in stack if one.enabled and isinstance(one, EnhanceStep | DeviceStep)]
    if any(isinstance(step, MatchHistogram) for step in spatial):
        raise ParameterError("A colormap cannot hold a matched histogram. Use New layer.")
    points = Stack(step for step in stack if step not in spatial)
    source = session.source
    data = session.image.slice_in_view() if points.recipe.uses_slice_histogram else source.array
    with collecting_warnings() as warnings:
        arguments = points.for_napari(data, padding=source.padding)

    low, high = arguments["contrast_limits"]
    unit = layers.facts(session.layer).get("unit", "")
    limits = f"{low:.5g} to {high:.5g} {unit}".strip()
    notes = [f"A colormap holds the curves, not the window: use contrast limits of {limits}."]
    left_out = [naming.step_title(step) for step in spatial]
    if points.recipe.fine_grays:
        left_out.append("Fine grays")
    if left_out:
        notes.append(f"A colormap cannot hold {' or '.join(left_out)}. New layer can.")
    if session.plan.takes_table and not session.plan.table.in_results:
        notes.append("The whole viewer is linearized anyway, so that step is left out.")
    name = layers.unused_name(naming.result_name(points.steps), AVAILABLE_COLORMAPS.__contains__)
    colormap = Colormap(**arguments["colormap"] | {"name": name})
    return StepsAsColormap(colormap, points.recipe.display_table is not None, notes + warnings)


def keep(made: StepsAsColormap, name: str) -> Colormap:
    """Register a colormap with napari under a new name, so that any layer can use it."""
    colormap = Colormap(made.colormap.colors, name=name, interpolation="zero")
    if name in AVAILABLE_COLORMAPS or colormaps.is_ours(colormap):
        raise ParameterError(f"The name “{name}” is taken. Choose another for the colormap.")
    ensure_colormap(colormap)
    if made.is_linearized:
        colormaps.linearized_names.add(name)
    napari_private.add_colormap_to_menus(name)
    return colormap
