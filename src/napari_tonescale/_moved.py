"""The earlier names of modules that have moved, so that scripts which import them keep working."""

import sys
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVES = {
    ("viewer.base", "viewer.drawing"): (
        "averager canvas_marks drawn_layer last_pass means on_canvas peeling_shader pixel_exact "
        "readback renderer repeated_layers screen_fit shader"
    ),
    ("viewer.base", "viewer.scene"): "colormaps layers placing source_layer view",
    ("viewer.base", "viewer.events"): "connections jobs writes",
    ("viewer.base", "viewer"): "napari_private",
    ("stack", "stack.pixels"): "blocks codes lazy rounding threads",
    ("io.images", "io.images.readers"): ("metaimage nifti nrrd_files plain_images zarr_stores"),
    ("io.calibration", "io.calibration.reports"): "history_report report",
    ("widgets.common", "widgets.common.screens"): "full_screen run_screen staying_awake",
    ("widgets.tone", "widgets.tone.steps"): (
        "curve_plot linearize_menu ramps stack_panel step_list step_menu undo_keys window_menu"
    ),
}
"""For each old and new package, the modules that went from one to the other."""
_MERGES = {
    "batch.resuming": "batch.task",
    "display.colour": "display.tables.gray_tracking",
    "display.judging.causes": "display.verdict",
    "display.tables.gray_search": "display.tables.gray_tracking",
    "io.calibration.meter_output": "io.calibration.meter",
    "io.calibration.readings.bare_column": "io.calibration.readings.spreadsheet",
    "io.calibration.svg": "io.calibration.reports.report",
    "io.colour_scales.binary": "io.colour_scales.reading",
    "io.colour_scales.fsleyes": "io.colour_scales.tables",
    "io.images.dicom.decoding.codestreams": "io.images.dicom.decoding.pixels",
    "io.images.dicom.decoding.padding": "io.images.dicom.decoding.pixels",
    "io.images.rescale": "io.images.units",
    "io.images.tiff.sizes": "io.images.tiff.reading",
    "sensor.wedge": "sensor.patches",
    "stack.statistics.pooling": "stack.statistics.counting",
    "viewer.tools.compare.split": "viewer.tools.compare.comparison",
    "viewer.tools.halftones.crt_patterns": "viewer.tools.halftones.inspection",
    "viewer.tools.halftones.crt_simulation": "viewer.tools.halftones.inspection",
    "viewer.tools.halftones.iterations": "viewer.tools.halftones.inspection",
    "volume.compositing": "volume.peeling",
    "widgets.calibration.quality.history_window": "widgets.calibration.quality.menu",
    "widgets.calibration.quality.options": "widgets.calibration.quality.menu",
    "widgets.tone.start_page": "widgets.tone.dock",
}
"""For each module that was merged into another, that other module."""
NEW_NAMES = {f"{__package__}.{old}": f"{__package__}.{new}" for old, new in _MERGES.items()} | {
    f"{__package__}.{old}.{module}": f"{__package__}.{new}.{module}"
    for (old, new), modules in _MOVES.items()
    for module in modules.split()
}
_EMPTIED_PACKAGE = f"{__package__}.viewer.base"


class MovedModules(Loader):
    """An import hook that gives the module of the new name for the old one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in NEW_NAMES or name == _EMPTIED_PACKAGE:
            return ModuleSpec(name, self, is_package=name == _EMPTIED_PACKAGE)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in NEW_NAMES:
            sys.modules[module.__name__] = import_module(NEW_NAMES[module.__name__])
