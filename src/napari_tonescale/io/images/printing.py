"""The size of a print, and the step wedge that a printer is measured with."""

from pathlib import Path

import numpy as np

from napari_tonescale.display.patterns.tg270 import LEVELS
from napari_tonescale.errors import ParameterError
from napari_tonescale.io.files import Inputs
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.units import MM_PER_INCH
from napari_tonescale.io.images.writing import toned
from napari_tonescale.model import Frozen, control
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import LightStep, Window

_COLUMNS = 6
_MOST_DOTS = 10_000


class PrintSize(Frozen):
    """Each pixel of the file is one dot of the printer, so print it at 100 %, without scaling."""

    width: float = control(160.0, unit="mm", ge=10, le=2000, tip="Of the picture on the paper")
    dpi: int = control(600, label="resolution", unit="dpi", ge=36, le=4800, tip="The printer's own")

    @property
    def mm_per_dot(self) -> float:
        """The side of one printer dot, in mm."""
        return MM_PER_INCH / self.dpi

    @property
    def dots(self) -> int:
        """The width of the print, in dots."""
        return round(self.width / self.mm_per_dot)


def write_wedge(path: Path, halftone: LightStep, size: PrintSize, inputs: Inputs) -> list[str]:
    """Write a halftoned wedge of 18 labelled patches, and return notes for the user.

    The halftone takes each patch's level as its fraction of white dots.
    """
    from PIL import Image, ImageDraw

    if size.dots > _MOST_DOTS:
        raise ParameterError(f"{size.dots} dots across are too many; lower the width or the dpi")
    cell = size.dots // _COLUMNS
    margin = max(cell // 8, 1)
    sheet = Image.new("L", (size.dots, cell * -(-len(LEVELS) // _COLUMNS)), 255)
    pen = ImageDraw.Draw(sheet)
    pen.fontmode = "1"
    for index, level in enumerate(LEVELS):
        top, left = cell * np.array(divmod(index, _COLUMNS))
        pen.text((left + margin, top), str(level), 0, font_size=1.3 * margin)
        box = left + margin, top + 1.6 * margin, left + cell - margin, top + cell - margin / 2
        pen.rectangle(box, int(level), 0)
    scan = Scan(np.asarray(sheet), Stack(), "wedge", (size.mm_per_dot,) * 2, calibrated=True)
    stack = Stack([Window.from_range(0, 255), halftone.replace(light="linear", enabled=True)])
    picture, notes = toned(scan, stack, np.uint8, exports.format_of(path))
    return exports.write_image(path, picture, None, inputs) + notes
