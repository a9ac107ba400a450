"""Our shader for one layer: an exact look-up table, dithering, and clipping at the line.

napari resamples every colormap to 1024 texels. This module puts a colormap with its own GLSL on the
layer's vispy node instead. napari puts its own back on many occasions, so ours is checked before
each frame. The layer's settings are left alone.

The tables share one float texture, 256 texels wide:

    row 0            the header: the last entry's index, and the line's x in device pixels
    rows 1 to 257    the table for the right side, or the only table
    rows 258 to 514  the table for the left side
"""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from vispy.color import BaseColormap
from vispy.gloo import Program, Texture2D
from vispy.visuals.filters import Filter

from napari_tonescale.arrays import Array
from napari_tonescale.halftoning import fine_grays
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import screen_fit
from napari_tonescale.viewer.plan import Fractions, Picture, SideName

_WIDTH = 256
_TABLE_ROWS = 257
MAX_ENTRIES = _WIDTH * _TABLE_ROWS
"""The capacity of one table: every 16-bit value, and a margin."""
_HEIGHT = 1 + 2 * _TABLE_ROWS
"""The header row, then a table for each side."""
TURNS_OPAQUE, TURNS_CLEAR = 2.0, 4.0
"""Markers in the alpha of an entry that holds an opacity threshold.

The alpha is the marker plus the threshold's position within the entry, from 0 to 1.
"""

_LOOK_UP = f"""
uniform sampler2D texture2D_LUT;
vec4 look_up(float t) {{
    vec2 size = vec2({_WIDTH}.0, {_HEIGHT}.0);
    vec4 header = texture2D(texture2D_LUT, 0.5 / size);
    float place = clamp(t, 0.0, 1.0) * header.x + 0.5;
    float entry = floor(place);
    float row = floor(entry / size.x);
    float top = gl_FragCoord.x < header.y ? 1.0 + {_TABLE_ROWS}.0 : 1.0;
    vec4 colour = texture2D(texture2D_LUT, (vec2(entry - row * size.x, top + row) + 0.5) / size);
    if (colour.a > {TURNS_CLEAR} - 0.5) {{
        colour.a = step(place - entry, colour.a - {TURNS_CLEAR});
    }} else if (colour.a > {TURNS_OPAQUE} - 0.5) {{
        colour.a = step(colour.a - {TURNS_OPAQUE}, place - entry);
    }}
    return colour;
}}
"""
_CLIP = """
void cut() {
    if ((gl_FragCoord.x - $line) * $side > 0.0) discard;
}
"""


def dither_glsl(levels: str, ranks: str) -> str:
    """Return a GLSL expression that dithers a vec3 of ``levels``, 0 to 255, to a colour, 0 to 1.

    It is ordered dithering, ``floor(level + threshold) / 255``. ``ranks`` names the sampler of a
    `dither_mask_texture`, which gives each screen pixel its threshold.
    """
    rank = f"texture2D({ranks}, gl_FragCoord.xy / {fine_grays.SIDE}.0).r"
    # The margin keeps the GPU's rounding errors from moving a whole level.
    return f"floor({levels} + 0.002 + 0.996 * {rank}) / 255.0"


DITHER_FRAGMENT = f"gl_FragColor.rgb = {dither_glsl('gl_FragColor.rgb * 255.0', '$ranks')};"


def float_texture(shape: tuple[int, int], **options: str) -> Texture2D:
    """Return an empty float32 RGBA texture."""
    return Texture2D(shape=(*shape, 4), internalformat="rgba32f", **options)


class _TableColormap(BaseColormap):
    """A vispy colormap that looks values up in our texture of tables, without interpolating."""

    def __init__(self) -> None:
        self.glsl_map = _LOOK_UP
        super().__init__(bad_color=(0, 0, 0, 0))
        self._texture = float_texture((_HEIGHT, _WIDTH), interpolation="nearest")

    def texture_lut(self) -> Texture2D:
        return self._texture

    def write(self, row: int, colors: Array) -> None:
        """Write ``colors`` into the texture from ``row`` on, and pad the last row with zeros."""
        texels = np.zeros((math.ceil(len(colors) / _WIDTH), _WIDTH, 4), np.float32)
        texels.reshape(-1, 4)[: len(colors)] = colors
        self._texture.set_data(texels, offset=(row, 0))


def texture_of(texels: Array, **options: str) -> Texture2D:
    """Return a `float_texture` that holds these RGBA texels, and does not interpolate them."""
    texture = float_texture(texels.shape[:2], interpolation="nearest", **options)
    texture.set_data(texels.astype(np.float32))
    return texture


def dither_mask_texture() -> Texture2D:
    """Return the dither mask of fine grays as a tiling texture of thresholds between 0 and 1."""
    thresholds = (fine_grays.ranks() + 0.5) / fine_grays.FRACTIONS
    return texture_of(np.dstack([thresholds] * 4), wrapping="repeat")


def _dither_filter() -> Filter:
    dither = Filter(fcode=f"void dither() {{ {DITHER_FRAGMENT} }}", fpos=9)
    dither.fshader["ranks"] = dither_mask_texture()
    return dither


def check_gpu_support(canvas: Any) -> None:
    """Raise if the GPU refuses our GLSL or a float texture.

    The check draws a program of its own, since a layer's node does not recover from a failed one.
    """
    canvas.context.flush_commands()
    program = Program(
        "attribute vec2 place; void main() { gl_Position = vec4(place, 0.0, 1.0); }",
        _LOOK_UP + "void main() { gl_FragColor = look_up(0.0); }",
    )
    program["place"] = np.full((3, 2), 2, np.float32)  # Off the screen.
    program["texture2D_LUT"] = _TableColormap().texture_lut()
    program.draw("triangles")


class LayerShader:
    """Draws one layer until `remove`. Its `Renderer` calls `install` before each frame.

    Attributes
    ----------
    tables
        The RGBA levels for each side of the line; empty while napari's colormap gives the colours.
    """

    def __init__(self, viewer: ViewerModel, layer: Image, canvas: Any) -> None:
        self._viewer = viewer
        self.layer = layer
        self.tables: dict[SideName, Array] = {}
        self._canvas = canvas
        self._colormap = _TableColormap()
        self._limits: tuple[float, float] | None = None
        self._header: tuple[float, float] | None = None
        self._dithers = False
        self._visible_side: SideName | None = None
        self._filters: WeakKeyDictionary[Any, dict[str, Filter]] = WeakKeyDictionary()

    def set_tables(self, limits: tuple[float, float], table: Array, left: Array | None) -> None:
        """Upload tables of RGBA levels, whose entries are equally spaced across ``limits``.

        ``left`` applies left of the line. If it is None, ``table`` applies on both sides.
        """
        self._colormap.write(1, table / np.float32(255))
        if left is not None:
            self._colormap.write(1 + _TABLE_ROWS, left / np.float32(255))
        self.tables = {"left": table if left is None else left, "right": table}
        self._limits = limits
        self._canvas.update()

    def drop_tables(self) -> None:
        """Stop using the tables, and restore napari's colormap."""
        if self._limits is not None:
            self._limits = None
            self.tables = {}
            napari_private.reset_visual(self._viewer, self.layer)

    def follow(self, picture: Picture) -> None:
        """Switch dithering and clipping at the line on or off, as ``picture`` asks."""
        self._dithers = picture.fractions is Fractions.DITHERED_ON_SCREEN
        if self._dithers:
            screen_fit.keep_fitted(self._viewer)
        self._visible_side = picture.side if picture.is_clipped else None
        self._canvas.update()

    def remove(self) -> None:
        """Take our filters and tables off the layer's nodes."""
        for node, filters in self._filters.items():
            for attached in filters.values():
                node.detach(attached)
        self._filters.clear()
        self.drop_tables()

    def install(self, line: int) -> None:
        """Put the filters and tables on the layer's nodes. ``line`` is an x in device pixels.

        Only what differs is set, since each change asks for another frame.
        """
        for node in napari_private.image_nodes(self._viewer, self.layer):
            self._install_filters(node, line)
            self._install_tables(node, line)

    def _install_filters(self, node: Any, line: int) -> None:
        filters = self._filters.setdefault(node, {})
        for name, wanted in (("dither", self._dithers), ("cut", self._visible_side)):
            if wanted and name not in filters:
                new = _dither_filter() if name == "dither" else Filter(fcode=_CLIP, fhook="pre")
                filters[name] = new
                node.attach(new)
            elif not wanted and name in filters:
                node.detach(filters.pop(name))
        if self._visible_side:
            filters["cut"].fshader["line"] = float(line)
            filters["cut"].fshader["side"] = 1.0 if self._visible_side == "left" else -1.0

    def _install_tables(self, node: Any, line: int) -> None:
        if self._limits is None:
            return
        last_entry = len(self.tables["right"]) - 1
        # With the line at 0, no pixel is looked up in the left table.
        header = (last_entry, 0 if self.tables["left"] is self.tables["right"] else line)
        if header != self._header:
            self._header = header
            self._colormap.write(0, np.array([[*header, 0, 0]]))
        limits = napari_private.as_in_texture(self.layer, self._limits)
        if np.float32(limits[0]) == np.float32(limits[1]):  # The window is far from every value.
            limits = (0.0, 1.0)
        if tuple(node.clim) != limits:
            node.clim = limits
        if node.gamma != 1:
            node.gamma = 1
        if node.cmap is not self._colormap:
            node.cmap = self._colormap
