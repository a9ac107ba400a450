"""Having the GPU put a display's table and fine grays on the finished canvas.

The scene is drawn into a float buffer, and one more pass looks each channel up and dithers it.

A layer that already holds driving levels must come out as it is. So it is drawn as the tones that
the table turns into those levels, which also lets it blend rightly with the others. A level that
the table never gives is drawn as a tone a hair's breadth below 0 or above 1.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from vispy import gloo
from vispy.visuals.filters import Filter

from napari_tonescale.arrays import Array
from napari_tonescale.stack.pipeline import gray_through_table
from napari_tonescale.stack.steps import Linearize
from napari_tonescale.viewer import napari_private
from napari_tonescale.viewer.drawing import shader
from napari_tonescale.viewer.plan import DisplayStep

_DEPTH_OF_24_BITS = 0x81A6
_MOST_ROWS = 4096
"""Every OpenGL driver that napari runs on takes a texture this wide."""
_TONE_PER_OUTER_LEVEL = 2.0**-19
"""Far more than float32's rounding errors near 1, and far less than can be seen in a blend."""

_CORNERS = """
attribute vec2 corner;
void main() { gl_Position = vec4(corner, 0.0, 1.0); }
"""
# The table has a row of texels for each channel. A texel holds a level and the rise to the next,
# since the GPU's own interpolation has only 8 bits.
_LOOK_UP = f"""
uniform sampler2D scene;
uniform sampler2D table;
uniform sampler2D ranks;
uniform vec2 size;
uniform float rows;
uniform float line;
uniform vec3 darkest;
uniform vec3 brightest;
void main() {{
    vec4 drawn = texture2D(scene, gl_FragCoord.xy / size);
    vec3 tone = clamp(drawn.rgb, 0.0, 1.0);
    vec3 place = tone * (rows - 1.0);
    vec3 below = floor(place);
    vec3 column = (below + 0.5) / rows;
    vec2 red = texture2D(table, vec2(column.r, 1.0 / 6.0)).rg;
    vec2 green = texture2D(table, vec2(column.g, 0.5)).rg;
    vec2 blue = texture2D(table, vec2(column.b, 5.0 / 6.0)).rg;
    vec3 level = vec3(red.x, green.x, blue.x) + vec3(red.y, green.y, blue.y) * (place - below);

    vec3 beyond = floor((drawn.rgb - tone) * {1 / _TONE_PER_OUTER_LEVEL} + 0.5);
    vec3 is_outer = step(0.5, abs(beyond)) * step(abs(beyond), vec3(255.5));
    level = mix(level, mix(darkest, brightest, step(0.0, beyond)) + beyond, is_outer);

    vec3 shown = {shader.dithered("level", "ranks")};
    gl_FragColor = vec4(gl_FragCoord.x < line ? tone : shown, 1.0);
}}
"""
_UNDO = """
void undo_table() {
    if (gl_FragCoord.x >= $line) {
        vec3 column = (floor(clamp(gl_FragColor.rgb, 0.0, 1.0) * 255.0 + 0.5) + 0.5) / 256.0;
        gl_FragColor.r = texture2D($tones, vec2(column.r, 0.5)).r;
        gl_FragColor.g = texture2D($tones, vec2(column.g, 0.5)).g;
        gl_FragColor.b = texture2D($tones, vec2(column.b, 0.5)).b;
    }
}
"""
# An 8-bit canvas cuts off a highlight of 3D shading before it blends, and a float buffer does not.
_CLAMP = "void clamp_colour() { gl_FragColor = clamp(gl_FragColor, 0.0, 1.0); }"


def tones_for_levels(column: Array) -> Array:
    """For each of the 256 whole levels, a tone that one channel of a table turns into it."""
    whole = np.arange(256.0)[:, None]
    starts = column[:-1]
    rises = np.diff(column)
    # A near-gray table does not rise throughout, so take the first piece that holds the level.
    holds = (np.minimum(starts, column[1:]) <= whole) & (whole <= np.maximum(starts, column[1:]))
    piece = holds.argmax(axis=1)
    along = (whole[:, 0] - starts[piece]) / np.where(rises[piece] == 0, 1, rises[piece])
    tones = (piece + along) / (len(column) - 1)
    too_dark = whole[:, 0] - np.ceil(column.min())
    too_bright = whole[:, 0] - np.floor(column.max())
    tones = np.where(too_dark < 0, too_dark * _TONE_PER_OUTER_LEVEL, tones)
    return np.where(too_bright > 0, 1 + too_bright * _TONE_PER_OUTER_LEVEL, tones)


def new_buffer(colours: Any) -> gloo.FrameBuffer:
    """A buffer to draw the scene into. napari's camera needs more depth than vispy's 16 bits."""
    depth = gloo.RenderBuffer(colours.shape[:2], format=_DEPTH_OF_24_BITS)
    return gloo.FrameBuffer(colours, depth)


def table_of(step: DisplayStep) -> Array:
    """A row of red, green and blue levels, from 0 to 255, for each of equally spaced tones."""
    rows = _MOST_ROWS
    if isinstance(step, Linearize):
        rows = min(len(step.profile.table), rows)
    # Rounding keeps a level that is whole from lying just below itself.
    return (255 * gray_through_table(step, rows)).round(9)


class LastPass:
    """Puts a table on what is drawn. `prepare` raises if the GPU refuses it."""

    def __init__(
        self,
        viewer: ViewerModel,
        canvas: Any,
        step: DisplayStep,
        gives_driving_levels: Callable[[Layer], bool],
    ) -> None:
        self._viewer = viewer
        self._canvas = canvas
        self._gives_driving_levels = gives_driving_levels
        self._buffer: gloo.FrameBuffer | None = None
        self._filters: WeakKeyDictionary[Any, tuple[str, Filter]] = WeakKeyDictionary()
        self._is_tried = False

        table = table_of(step)
        pieces = np.zeros((3, len(table), 4))
        pieces[..., 0] = table.T
        pieces[:, :-1, 1] = np.diff(table.T)
        self._program = gloo.Program(_CORNERS, _LOOK_UP)
        self._program["corner"] = np.array([[-1, -1], [3, -1], [-1, 3]], np.float32)
        self._program["table"] = shader.texture_of(pieces)
        self._program["ranks"] = shader.ranks_texture()
        self._program["rows"] = float(len(table))
        self._program["darkest"] = np.ceil(table.min(axis=0))
        self._program["brightest"] = np.floor(table.max(axis=0))
        tones = np.ones((1, 256, 4))
        tones[0, :, :3] = np.transpose([tones_for_levels(column) for column in table.T])
        self._tones = shader.texture_of(tones)

    def remove(self) -> None:
        """Leave the layers' nodes as napari made them."""
        for node, (_, attached) in self._filters.items():
            node.detach(attached)
        self._filters.clear()
        self._buffer = None

    def draw(self, draw_scene: Callable[[], None]) -> None:
        """After `prepare`, put what ``draw_scene`` draws through the table."""
        assert self._buffer is not None
        with self._buffer:
            # napari adds up alphas, and additive layers multiply what is below them by that sum.
            # An 8-bit canvas holds it at 1, and here it must be kept there.
            gloo.clear(color="black")
            gloo.set_color_mask(True, True, True, False)
            try:
                draw_scene()
            finally:
                gloo.set_color_mask(True, True, True, True)
        self._look_up()

    def prepare(self, table_from: float) -> None:
        """Bring the buffer and the layers up to date. The table begins at a share of the width."""
        height, width = napari_private.target_shape(self._canvas)
        line = float(round(table_from * width))
        self._program["line"] = line
        if self._buffer is None or self._buffer.shape != (height, width):
            self._buffer = self._new_buffer(height, width)
        self._attach_filters(line)

    def _new_buffer(self, height: int, width: int) -> gloo.FrameBuffer:
        colours = shader.float_texture((height, width), interpolation="nearest")
        buffer = new_buffer(colours)
        self._program["scene"] = colours
        self._program["size"] = (width, height)
        # A driver refuses only when the commands run, and by then the scene must not be half drawn.
        try:
            with buffer:
                self._canvas.context.flush_commands()
        finally:
            self._canvas.context.flush_commands()
        if not self._is_tried:
            self._is_tried = True
            self._look_up()
        return buffer

    def _look_up(self) -> None:
        gloo.set_state(blend=False, depth_test=False, cull_face=False)
        self._program.draw("triangles")

    def _attach_filters(self, line: float) -> None:
        wanted: dict[Any, str] = {}
        for layer in self._viewer.layers:
            nodes = napari_private.image_nodes(self._viewer, layer)
            if self._gives_driving_levels(layer):
                nodes += napari_private.colour_bar_nodes(self._viewer, layer)
                wanted |= dict.fromkeys(nodes, _UNDO)
            else:
                wanted |= dict.fromkeys(nodes, _CLAMP)
        for node, (code, attached) in list(self._filters.items()):
            if wanted.get(node) != code:
                node.detach(attached)
                del self._filters[node]
        for node, code in wanted.items():
            if node not in self._filters:
                made = Filter(fcode=code, fpos=100)  # After our dither and napari's own filters.
                if code == _UNDO:
                    made.fshader["tones"] = self._tones
                node.attach(made)
                self._filters[node] = (code, made)
            if code == _UNDO:
                self._filters[node][1].fshader["line"] = line
