"""Laying panels out with matplotlib, which is imported only when a figure is drawn."""

import io
import math
import string
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError, ParameterError
from napari_tonescale.figures.lettering import fonts_for, plain_digits, wrapped
from napari_tonescale.figures.panels import Bar, FigurePanel
from napari_tonescale.io.files import Inputs, PathLike, atomic
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.units import MM_PER_INCH
from napari_tonescale.model import Frozen, control

_FORMATS = {".png": "png", ".tif": "tiff", ".tiff": "tiff", ".pdf": "pdf", ".svg": "svg"}
_MAX_PIXELS = 2**26
_RC_PARAMS_LOCK = threading.Lock()
"""matplotlib's rcParams are global, so overlapping style contexts would restore wrong ones."""
# In mm:
_MARGIN, _GAP, _LINE_HEIGHT = 1.0, 2.5, 4.0
_BAR_GAP, _BAR_HEIGHT, _BAR_LABELS, _BAR_INSET = 1.2, 2.2, 7.5, 3.5
_MIN_PANEL_WIDTH = 15
_LENGTH_LABELS = {"patient": "{}", "estimated": "about {}", "detector": "{} at the detector"}
_RC_PARAMS = {
    # These two keep text as editable text, and not as outlines or Type 3 fonts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "text.parse_math": False,
    "text.usetex": False,
    "text.hinting": "none",
    "font.size": 8,
    "axes.linewidth": 0.5,
    "xtick.major.width": 0.5,
    "xtick.major.size": 2,
    "xtick.major.pad": 1.5,
}


class FigureOptions(Frozen):
    """The size of a figure, and what it has besides its panels."""

    width: float = control(170.0, unit="mm", ge=20, le=1000, tip="Journals take about 85 or 170 mm")
    dpi: int = control(
        300,
        label="resolution",
        unit="dpi",
        ge=30,
        le=2400,
        tip="Of the pictures; journals ask for 300 or more",
    )
    colour_bar: bool = control(True, label="colour bars", tip="In recorded units, for each image")
    scale_bar: bool = control(True, tip="If the size of a pixel is known")
    letters: bool = control(
        True, label="orientation letters", tip="If it is known how the patient lies"
    )
    titles: bool = control(True, tip="Above each panel: its window, or its side of a comparison")
    unit: str = control(
        "",
        label="bar label",
        tip="For a colour bar whose image has no unit, such as z or ml/100 g/min",
    )
    caption: str = control("", tip="Your own text, under the figure")


def write_figure(
    path: PathLike,
    panels: FigurePanel | Sequence[FigurePanel],
    *,
    width: float = 170,
    dpi: int = 300,
    columns: int | None = None,
    colour_bar: bool = True,
    scale_bar: bool = True,
    letters: bool = True,
    titles: bool = True,
    unit: str = "",
    caption: str = "",
) -> None:
    """Write a figure, atomically. It needs no window. In PDF and SVG, text stays text.

    Parameters
    ----------
    path : str or os.PathLike
        The file. Its name ends in ``.png``, ``.tif``, ``.pdf`` or ``.svg``.
    panels : FigurePanel or sequence of FigurePanel
        The panels, row by row.
    width : float, default: 170
        The width of the whole figure, in mm.
    dpi : int, default: 300
        The resolution of the pictures.
    columns : int, optional
        How many panels a row has; by default up to three, and two for four panels.
    colour_bar, scale_bar, letters, titles : bool, default: True
        Whether the panels get each of these, where its facts are known.
    unit : str, default: ""
        The label of any colour bar whose image has no unit.
    caption : str, default: ""
        A text under the figure.

    Raises
    ------
    FileError
        If the suffix is none of those, or the path is one of the panels' own files.
    ParameterError
        If there is no panel, or no room for them.

    Warns
    -----
    TonescaleWarning
        For letters that no installed font has.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> (scan,) = ts.read_image(files("pydicom") / "data" / "test_files" / "CT_small.dcm")
    >>> windows = [ts.Window(center=40, width=width) for width in (80, 400, 2000)]
    >>> panels = [ts.FigurePanel.of(scan, ts.Stack([window])) for window in windows]
    >>> with TemporaryDirectory() as folder:
    ...     ts.write_figure(f"{folder}/windows.pdf", panels, caption="One slice in three windows.")
    """
    options = FigureOptions(
        width=width,
        dpi=dpi,
        colour_bar=colour_bar,
        scale_bar=scale_bar,
        letters=letters,
        titles=titles,
        unit=unit,
        caption=caption,
    )
    save(
        Path(path).expanduser(),
        [panels] if isinstance(panels, FigurePanel) else panels,
        options,
        columns,
    )


def save(
    path: Path, panels: Sequence[FigurePanel], options: FigureOptions, columns: int | None
) -> None:
    """Render a figure in the format that the suffix of ``path`` names, and write it atomically."""
    form = _FORMATS.get(path.suffix.lower())
    if form is None:
        raise FileError(f"{path.name}: a figure's name must end in {', '.join(_FORMATS)}")
    inputs = Inputs()
    for panel in panels:
        inputs |= panel.inputs
    exports.require_replaceable(path, inputs)
    content = rendered(panels, options, columns, form)
    with atomic(path) as draft:
        draft.write_bytes(content)


def rendered(
    panels: Sequence[FigurePanel], options: FigureOptions, columns: int | None, form: str
) -> bytes:
    """Return the bytes of a figure's file in the format ``form``."""
    from matplotlib import rcParams, style

    if not panels or (columns is not None and columns < 1):
        raise ParameterError("a figure needs at least one panel, and one column")
    content = io.BytesIO()
    # The user's own settings of matplotlib must not change the figure.
    with _RC_PARAMS_LOCK, style.context(["default", _RC_PARAMS]):
        texts = [one.title + "".join(bar.unit for bar in one.bars) for one in panels]
        rcParams["font.family"], missing_glyphs = fonts_for(
            "".join([*texts, options.unit, options.caption])
        )
        page = _Page(panels, options, columns, missing_glyphs)
        if form in ("pdf", "svg"):
            page.vector_figure().savefig(content, format=form, dpi=options.dpi)
            return content.getvalue()
        picture = page.raster_image()
    save_options: dict[str, Any] = {"compression": "tiff_lzw"} if form == "tiff" else {}
    picture.save(content, form, dpi=(options.dpi, options.dpi), **save_options)
    return content.getvalue()


class _Page:
    """A figure, laid out in whole pixels from its top left so that no panel is resampled.

    ``missing_glyphs`` is a `str.translate` table for the characters that no font has.
    """

    def __init__(
        self,
        panels: Sequence[FigurePanel],
        options: FigureOptions,
        columns: int | None,
        missing_glyphs: dict[int, str],
    ) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self._options = options
        self._missing_glyphs = missing_glyphs
        self._pictures: list[tuple[Array, Any, tuple[int, int]]] = []
        columns = min(columns or (2 if len(panels) == 4 else 3), len(panels))
        panel_mm = (options.width - 2 * _MARGIN - (columns - 1) * _GAP) / columns
        if panel_mm < _MIN_PANEL_WIDTH:
            raise ParameterError(
                f"{options.width:g} mm is too narrow for {columns} panels in a row"
            )
        self._panel_width = int(panel_mm * options.dpi / MM_PER_INCH)
        titles = [
            self._title(panel, index, len(panels), panel_mm) for index, panel in enumerate(panels)
        ]
        title_height = self._pixels(_LINE_HEIGHT * max(len(title.splitlines()) for title in titles))
        bar_count = max(len(panel.bars) for panel in panels) if options.colour_bar else 0
        bar_height = self._pixels(_BAR_GAP + _BAR_HEIGHT + _BAR_LABELS)
        picture_height = max(map(self._height_of, panels))
        row_height = title_height + picture_height + bar_count * bar_height + self._pixels(_MARGIN)
        caption = wrapped(options.caption.translate(missing_glyphs), options.width - 2 * _MARGIN)
        rows_end = self._pixels(_MARGIN) + math.ceil(len(panels) / columns) * row_height
        self._size = (
            self._pixels(options.width),
            rows_end + self._pixels(_LINE_HEIGHT * len(caption.splitlines())),
        )
        if math.prod(self._size) > _MAX_PIXELS:
            raise ParameterError(
                f"{self._size[0]} × {self._size[1]} pixels are too many; lower the dpi"
            )
        # matplotlib truncates inches × dpi, so a rounding error could cost a pixel.
        self.figure: Any = Figure(tuple(np.add(self._size, 1e-6) / options.dpi), options.dpi)
        FigureCanvasAgg(self.figure)
        for index, (panel, title) in enumerate(zip(panels, titles, strict=True)):
            row, column = divmod(index, columns)
            left = self._pixels(_MARGIN + column * (panel_mm + _GAP))
            top = self._pixels(_MARGIN) + row * row_height
            self._write(left, top, title)
            self._draw_picture(panel, left, top + title_height)
            for number, bar in enumerate(panel.bars[:bar_count]):
                self._draw_bar(bar, left, top + title_height + picture_height + number * bar_height)
        self._write(self._pixels(_MARGIN), rows_end, caption)

    def vector_figure(self) -> Any:
        """Return matplotlib's figure with the slices in it, for PDF or SVG."""
        for pixels, axes, _ in self._pictures:
            axes.imshow(pixels, interpolation="none", aspect="auto", extent=(0, 1, 0, 1))
        return self.figure

    def raster_image(self) -> Any:
        """Return the page as a PIL image in RGB, since journals refuse an alpha channel.

        The slices are pasted in. matplotlib would need over 60 bytes for each of their pixels.
        """
        from PIL import Image

        page = Image.new("RGB", self._size, "white")
        for pixels, _, corner in self._pictures:
            page.paste(Image.fromarray(pixels), corner)
        self.figure.set_frameon(False)
        self.figure.canvas.draw()
        overlay = Image.fromarray(np.asarray(self.figure.canvas.buffer_rgba()))
        page.paste(overlay, mask=overlay)
        return page

    def _pixels(self, mm: float) -> int:
        return round(mm * self._options.dpi / MM_PER_INCH)

    def _height_of(self, panel: FigurePanel) -> int:
        down, across = np.ptp(panel.bounds, axis=0)
        return max(round(self._panel_width * down / across), 1)

    def _title(self, panel: FigurePanel, index: int, count: int, mm: float) -> str:
        if not self._options.titles:
            return ""
        letter = f"({string.ascii_lowercase[index % 26]}) " if count > 1 else ""
        return wrapped(letter + panel.title.translate(self._missing_glyphs), mm)

    def _write(self, left: int, top: int, text: str) -> None:
        width, height = self._size
        self.figure.text(left / width, 1 - top / height, text, va="top")

    def _axes(self, left: int, top: int, width: int, height: int) -> Any:
        across, down = self._size
        return self.figure.add_axes(
            (left / across, 1 - (top + height) / down, width / across, height / down)
        )

    def _draw_picture(self, panel: FigurePanel, left: int, top: int) -> None:
        height = self._height_of(panel)
        axes = self._axes(left, top, self._panel_width, height)
        self._pictures.append((panel.pixels(height, self._panel_width), axes, (left, top)))
        axes.set(xlim=(0, 1), ylim=(0, 1))
        axes.set_axis_off()
        # A dark ground keeps white marks legible on any picture.
        text_style = {
            "color": "white",
            "bbox": {"facecolor": "black", "alpha": 0.6, "lw": 0, "pad": 1},
        }
        x, y = self._pixels(1.2) / self._panel_width, self._pixels(1.2) / height
        anchors = (
            (0.5, 1 - y, "center", "top"),
            (0.5, y, "center", "bottom"),
            (x, 0.5, "left", "center"),
            (1 - x, 0.5, "right", "center"),
        )
        for letter, (across, up, ha, va) in zip(
            panel.letters if self._options.letters else (), anchors, strict=False
        ):
            axes.text(across, up, letter, ha=ha, va=va, **text_style)
        if self._options.scale_bar and panel.is_in_mm:
            across_mm = float(np.ptp(panel.bounds[:, 1]))
            length = _round_length(across_mm / 4)
            ends = [1 - 1.5 * x - length / across_mm, 1 - 1.5 * x]
            for colour, points in (("black", 3), ("white", 1.5)):
                axes.plot(
                    ends, [1.5 * y] * 2, color=colour, linewidth=points, solid_capstyle="butt"
                )
            label = _LENGTH_LABELS[panel.lengths].format(f"{length:g} mm")
            axes.text(ends[1], 2.6 * y, label, ha="right", va="bottom", **text_style)

    def _draw_bar(self, bar: Bar, left: int, top: int) -> None:
        """Draw a colour bar. Clear parts are hatched, so that they are not taken for white."""
        from matplotlib.ticker import FuncFormatter, MaxNLocator

        inset = self._pixels(_BAR_INSET)
        width = self._panel_width - 2 * inset
        axes = self._axes(
            left + inset, top + self._pixels(_BAR_GAP), width, self._pixels(_BAR_HEIGHT)
        )
        colours = np.rint(255 * bar.colours[None]).astype(np.uint8)
        axes.imshow(colours, interpolation="nearest", aspect="auto", extent=(*bar.limits, 0, 1))
        axes.patch.set(hatch="//////", edgecolor="0.75")
        axes.set_yticks([])
        axes.xaxis.set_major_locator(
            MaxNLocator(int(np.clip(width / self._pixels(11), 2, 8)), steps=[1, 2, 5, 10])
        )
        axes.xaxis.set_major_formatter(
            FuncFormatter(
                lambda value, _: plain_digits(value, np.ptp(bar.limits)).replace("-", "−")
            )
        )
        label = bar.unit or self._options.unit or "recorded value"
        axes.set_xlabel(label.translate(self._missing_glyphs), labelpad=1)


def _round_length(limit: float) -> float:
    """Return the greatest length up to ``limit`` that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(limit))
    return max(factor * power for factor in (1, 2, 5) if factor * power <= limit * (1 + 1e-9))
