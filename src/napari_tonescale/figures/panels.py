"""The contents of one panel of a figure, and its pixels at any size."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.figures.lettering import plain_digits
from napari_tonescale.io.files import Inputs
from napari_tonescale.io.images.meaning import Lengths, fusion_obstacle
from napari_tonescale.io.images.resampling import grid_of
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.notes import warn
from napari_tonescale.stack import averaging
from napari_tonescale.stack.opacity import RgbaProgram, Shading
from napari_tonescale.stack.pipeline import through_table
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.stack.steps import PointStep, Window
from napari_tonescale.volume.directions import orientation_letters

_BAR_COLOURS = 512
_BAND_ROWS = 64


class Bar(NamedTuple):
    """A colour bar: RGBA from 0 to 1, for equally spaced recorded values within ``limits``."""

    limits: tuple[float, float]
    colours: Array
    unit: str

    @classmethod
    def of(cls, shading: Shading, unit: str) -> Self:
        """Return the bar that spans a stack's window, and any opacity ramp beyond it."""
        limits = shading.span
        return cls(
            limits, shading.levels(np.linspace(*limits, _BAR_COLOURS), fine=True) / 255, unit
        )


class PanelLayer(NamedTuple):
    """One layer's slice, as ``rgba`` from 0 to 1.

    ``to_panel`` is a 2 × 3 affine from a pixel's (row, column, 1) to its centre's (y, x) in the
    panel.
    """

    rgba: Array
    to_panel: Array
    bar: Bar | None = None
    is_additive: bool = False

    @property
    def bounds(self) -> Array:
        """The slice's upper left and lower right corner in the panel, as two rows."""
        origin = self.to_panel @ (-0.5, -0.5, 1)
        corners = averaging.outline(self.rgba.shape, origin, self.to_panel[:, :2].T)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def on_picture(self, corner: Array, pixels_per_unit: Array) -> averaging.PlacedSlice:
        """Return the slice placed on an output picture that begins at ``corner`` of the panel."""
        origin = (self.to_panel @ (-0.5, -0.5, 1) - corner) * pixels_per_unit
        steps = self.to_panel[:, :2].T * pixels_per_unit
        sheet = averaging.place_slice(np.nan_to_num(self.rgba), origin, steps)
        return sheet._replace(is_additive=self.is_additive)


@dataclass(frozen=True, eq=False)
class FigurePanel:
    """One picture of a figure. Make it with `of`, and give it to `write_figure`.

    Attributes
    ----------
    sheets : tuple
        Its layers' slices, the lowest first.
    bounds : (2, 2) ndarray
        Its upper left and lower right corner, down and across.
    title : str
        What is written above it.
    letters : tuple of str
        The patient's side at its top, bottom, left and right; empty if that is not known.
    is_in_mm : bool
        Whether its lengths are in mm, so that it can have a scale bar.
    table : Step or None
        A display's table, which acts on its finished colours.
    inputs : Inputs
        The files that it was made of, which are never written over.
    lengths : {"patient", "estimated", "detector"}
        As in `Scan`. The scale bar says if they are not the patient's.

    Examples
    --------
    >>> from importlib.resources import files
    >>> import napari_tonescale as ts
    >>> (scan,) = ts.read_image(files("pydicom") / "data" / "test_files" / "CT_small.dcm")
    >>> panel = ts.FigurePanel.of(scan, ts.Stack([ts.Window(center=40, width=400)]))
    >>> panel.title, panel.letters
    ('W 400  C 40 HU', ('A', 'P', 'R', 'L'))
    """

    sheets: tuple[PanelLayer, ...] = field(repr=False)
    bounds: Array = field(repr=False)
    title: str = ""
    letters: tuple[str, ...] = ()
    is_in_mm: bool = False
    table: PointStep | None = field(default=None, repr=False)
    inputs: Inputs = field(default_factory=Inputs, repr=False)
    lengths: Lengths = "patient"

    @classmethod
    def of(
        cls,
        scan: Scan,
        stack: Stack | None = None,
        index: int | tuple[int, ...] | None = None,
        *,
        overlays: Iterable[tuple[Scan, Stack]] = (),
        title: str | None = None,
    ) -> Self:
        """Return the panel for a slice of a scan, as it is stored, with any maps over it.

        Parameters
        ----------
        scan : Scan
            The anatomy.
        stack : Stack, optional
            Its steps; by default those that its file asks for.
        index : int or tuple of int, optional
            The slice's index along the axes ahead of rows and columns; by default the middle one.
        overlays : iterable of (Scan, Stack), default: ()
            Maps on the same grid, each with steps that have an `Opacity`. ``resample(map,
            like=scan)`` puts a map there.
        title : str, optional
            The text above the panel; by default the window.

        Returns
        -------
        FigurePanel
            With a colour bar for each gray image.

        Raises
        ------
        ParameterError
            If there is no such slice, or a map is on another grid.
        """
        shape = scan.data.shape[: len(scan.spacing)]
        block = _slice_index(shape, index)
        to_panel = np.column_stack([np.diag(scan.spacing[-2:]), (0, 0)])
        sheets = []
        titles = []
        inputs = Inputs()
        for one, steps in [(scan, scan.stack if stack is None else stack), *overlays]:
            if one.data.shape[: len(one.spacing)] != shape or not _has_same_geometry(one, scan):
                raise ParameterError(f"{one.name} is on another grid; resample it like {scan.name}")
            if reason := fusion_obstacle(one.space, scan.space):
                warn(f"{one.name} lies on {scan.name}, but they are {reason}.", stacklevel=2)
            source = Source(one.data, one.padding, one.rgb)
            program = Program(steps.steps, source, np.float32)
            pixels = np.asarray(source.array[block])
            rgba = RgbaProgram(program, source)(pixels, block).reshape(*shape[-2:], 4)
            shading = Shading(program.tone_map(pixels.reshape(shape[-2], -1)), program.recipe)
            # The pixels of a toned export are gray levels, and no recorded values.
            bar = Bar.of(shading, one.unit) if has_colour_bar(program) and not one.applied else None
            sheets.append(PanelLayer(rgba, to_panel, bar))
            titles.append("" if one.applied else window_title(shading, one.unit))
            inputs |= Inputs.of(one.files)
        letters: tuple[str, ...] = ()
        if scan.affine is not None and scan.is_oriented:
            right, down = (
                scan.affine[:3, axis] / np.linalg.norm(scan.affine[:3, axis]) for axis in (0, 1)
            )
            sides = (-down, down, -right, right)
            letters = tuple(orientation_letters(side, scan.is_animal) for side in sides)
        title = titles[0] if title is None else title
        return cls(
            tuple(sheets),
            sheets[0].bounds,
            title,
            letters,
            scan.calibrated,
            None,
            inputs,
            scan.lengths,
        )

    @property
    def bars(self) -> list[Bar]:
        """The colour bars of its layers, after the panel's display table."""
        found = [sheet.bar for sheet in self.sheets if sheet.bar is not None]
        return [
            bar._replace(
                colours=np.column_stack(
                    [self._through_table(bar.colours[:, :3]), bar.colours[:, 3]]
                )
            )
            for bar in found
        ]

    def pixels(self, height: int, width: int) -> Array:
        """Return the blended picture. A pixel is each slice's nearest, or the mean light of many.

        Parameters
        ----------
        height, width : int
            The picture's size in pixels.

        Returns
        -------
        (height, width, 3) ndarray of uint8
            The layers blended over black.
        """
        pixels_per_unit = (height, width) / np.ptp(self.bounds, axis=0)
        placed = [sheet.on_picture(self.bounds[0], pixels_per_unit) for sheet in self.sheets]
        profile = None if self.table is None else self.table.display_profile
        light = averaging.display_response(profile, self.table)
        picture = np.empty((height, width, 3), np.uint8)
        for top in range(0, height, _BAND_ROWS):  # Floats for all of it would take gigabytes.
            band = slice(top, top + _BAND_ROWS)
            tones = averaging.drawn(placed, (height, width), light, (0, 0, 0), band)
            picture[band] = np.rint(255 * self._through_table(tones))
        return picture

    def _through_table(self, tones: Array) -> Array:
        return tones if self.table is None else through_table(self.table, tones)


def has_colour_bar(program: Program) -> bool:
    """Return whether each colour stands for one value: recorded, matched or smoothed."""
    recipe = program.recipe
    moves_values = any(not step.keeps_values for step in recipe.enhancers)
    return not (recipe.rgb or recipe.devices or moves_values)


def window_title(shading: Shading, unit: str) -> str:
    """Return a title that gives the window's width and centre, and nothing about the patient."""
    window = shading.tone_map.window
    if not isinstance(window, Window):
        window = Window.from_range(*window.span)
    width, centre = (plain_digits(one, window.width) for one in (window.width, window.center))
    return f"W {width}  C {centre} {unit}".strip()


def _slice_index(shape: tuple[int, ...], index: int | tuple[int, ...] | None) -> tuple[slice, ...]:
    """Return the index tuple that cuts out slice ``index``, by default the middle one."""
    outer = shape[:-2]
    indices = [(size - 1) // 2 for size in outer] if index is None else np.ravel(index).tolist()
    is_inside = all(-size <= at < size for at, size in zip(indices, outer, strict=False))
    if len(indices) != len(outer) or not is_inside:
        raise ParameterError(f"there is no slice {index} in an image of the shape {shape}")
    starts = [at % size for at, size in zip(indices, outer, strict=True)]
    return (*(slice(at, at + 1) for at in starts), slice(None), slice(None))


def _has_same_geometry(one: Scan, other: Scan) -> bool:
    if one.affine is None or other.affine is None:
        return True
    if not np.allclose(one.affine, other.affine, atol=0.01):
        return False
    if not (one.is_oriented and other.is_oriented):
        return True
    # Uneven slices can differ, although the affines are the same.
    return bool(np.allclose(grid_of(one).steps, grid_of(other).steps, atol=0.1))
