"""The entries of napari's command palette. Each acts through the Tone scale dock, opening it."""

from collections.abc import Callable
from typing import cast

from napari.viewer import Viewer

from napari_tonescale.errors import ParameterError
from napari_tonescale.viewer.tools.navigation import series, windowing
from napari_tonescale.widgets.common.finding import bring_to_front
from napari_tonescale.widgets.tone.dock import ToneDock
from napari_tonescale.widgets.tone.saving import open_figure


def _command(action: Callable[[ToneDock], object]) -> Callable[[Viewer], None]:
    """Return a command that runs ``action`` on the Tone scale dock, opening it if need be."""

    def run(viewer: Viewer) -> None:  # napari supplies the viewer by its annotation.
        dock = cast(ToneDock, bring_to_front(viewer, "Tone scale"))
        dock.guarded(action)(dock)

    return run


def _compare(dock: ToneDock) -> None:
    dock.subject()  # Raises if no image is selected.
    dock.compare.button.click()


def _linearize(dock: ToneDock) -> None:
    dock.subject()  # Raises if no image is selected.
    dock.panel.linearize.showMenu()


def _series_command(step: int) -> Callable[[Viewer], None]:
    def show(dock: ToneDock) -> None:
        layer = series.neighbour(dock.viewer, dock.subject().layer, step)
        if layer is None:
            raise ParameterError("There is no other series. Open a study's folder to have several.")
        series.show_alone(dock.viewer, layer)

    return _command(show)


def _files_window(dock: ToneDock) -> None:
    if windowing.use_key(dock.subject(), windowing.FILE_KEY) is None:
        raise ParameterError("This layer's file names no window.")


def _preset_command(name: str) -> Callable[[Viewer], None]:
    def use(dock: ToneDock) -> None:
        session = dock.subject()
        built_in = [one for one in windowing.presets(session) if one.group in ("CT", "Percentiles")]
        preset = next((one for one in built_in if one.name == name), None)
        if preset is None:
            raise ParameterError(f"{name} is a window in Hounsfield units, which this layer lacks.")
        session.edit(session.stack.with_window(preset.step))

    return _command(use)


compare = _command(_compare)
linearize = _command(_linearize)
show_as_overlay = _command(ToneDock.show_as_overlay)
figure = _command(open_figure)
next_series = _series_command(1)
previous_series = _series_command(-1)
files_window = _command(_files_window)
brain_window = _preset_command("Brain")
subdural_window = _preset_command("Subdural")
stroke_window = _preset_command("Stroke")
soft_tissue_window = _preset_command("Soft tissue")
liver_window = _preset_command("Liver")
mediastinum_window = _preset_command("Mediastinum")
lung_window = _preset_command("Lung")
bone_window = _preset_command("Bone")
full_range_window = _preset_command("Full range")
wide_window = _preset_command("Wide")
standard_window = _preset_command("Standard")
narrow_window = _preset_command("Narrow")
