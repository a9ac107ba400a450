"""The last pass: the GPU applies a display's table and fine grays to the finished canvas.

The scene is drawn into a float buffer, and one more pass looks each channel up and dithers it.

A layer that already holds driving levels must come out as it is. So it is drawn through the table's
inverse, as the tones that the table turns into those levels. That also lets it blend rightly with
the others. A level outside the table's range has no such tone, and is encoded just outside 0 to 1:

    tone = 0 - n * 2**-19   for the level n below the table's darkest whole level
    tone = 1 + n * 2**-19   for the level n above its brightest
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

_GL_DEPTH_COMPONENT24 = 0x81A6
_MAX_TABLE_ROWS = 4096
"""The width of texture that every OpenGL driver for napari supports."""
_TONE_PER_OUTER_LEVEL = 2.0**-19
"""The step in tone that encodes one level outside the table's range.

It is far more than float32's rounding errors near 1, and far less than can be seen in a blend.
"""

_VERTEX_SHADER = """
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

    vec3 shown = {shader.dither_glsl("level", "ranks")};
    gl_FragColor = vec4(gl_FragCoord.x < line ? tone : shown, 1.0);
}}
"""
_INVERSE_TABLE = """
void undo_table() {
    if (gl_FragCoord.x >= $line) {
        vec3 column = (floor(clamp(gl_FragColor.rgb, 0.0, 1.0) * 255.0 + 0.5) + 0.5) / 256.0;
        gl_FragColor.r = texture2D($tones, vec2(column.r, 0.5)).r;
        gl_FragColor.g = texture2D($tones, vec2(column.g, 0.5)).g;
        gl_FragColor.b = texture2D($tones, vec2(column.b, 0.5)).b;
    }
}
"""
# An 8-bit canvas clamps a highlight of 3D shading before it blends, and a float buffer does not.
_CLAMP = "void clamp_colour() { gl_FragColor = clamp(gl_FragColor, 0.0, 1.0); }"


def invert_table(column: Array) -> Array:
    """Return, for each of the 256 levels, a tone that one ``column`` of a table maps to it.

    The table is piecewise linear. Levels outside its range are encoded as the module describes.
    """
    levels = np.arange(256.0)[:, None]
    starts = column[:-1]
    slopes = np.diff(column)
    # A near-gray table is not monotonic, so take the first segment that contains the level.
    spans = (np.minimum(starts, column[1:]) <= levels) & (levels <= np.maximum(starts, column[1:]))
    segment = spans.argmax(axis=1)
    fraction = (levels[:, 0] - starts[segment]) / np.where(slopes[segment] == 0, 1, slopes[segment])
    tones = (segment + fraction) / (len(column) - 1)
    too_dark = levels[:, 0] - np.ceil(column.min())
    too_bright = levels[:, 0] - np.floor(column.max())
    tones = np.where(too_dark < 0, too_dark * _TONE_PER_OUTER_LEVEL, tones)
    return np.where(too_bright > 0, 1 + too_bright * _TONE_PER_OUTER_LEVEL, tones)


def new_framebuffer(colours: Any) -> gloo.FrameBuffer:
    """Return a framebuffer with this colour attachment and a 24-bit depth buffer.

    napari's camera needs more depth than vispy's default of 16 bits.
    """
    depth = gloo.RenderBuffer(colours.shape[:2], format=_GL_DEPTH_COMPONENT24)
    return gloo.FrameBuffer(colours, depth)


def table_of(step: DisplayStep) -> Array:
    """Return a step's table: a row of RGB levels, 0 to 255, for each of equally spaced tones."""
    rows = _MAX_TABLE_ROWS
    if isinstance(step, Linearize):
        rows = min(len(step.profile.table), rows)
    # Rounding keeps a level that is whole from lying just below itself.
    return (255 * gray_through_table(step, rows)).round(9)


class LastPass:
    """Applies a display's table to the whole canvas. `prepare` raises if the GPU refuses it."""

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

        table = table_of(step)
        segments = np.zeros((3, len(table), 4))
        segments[..., 0] = table.T
        segments[:, :-1, 1] = np.diff(table.T)
        self._program = gloo.Program(_VERTEX_SHADER, _LOOK_UP)
        # One triangle that covers the whole viewport.
        self._program["corner"] = np.array([[-1, -1], [3, -1], [-1, 3]], np.float32)
        self._program["table"] = shader.texture_of(segments)
        self._program["ranks"] = shader.dither_mask_texture()
        self._program["rows"] = float(len(table))
        self._program["darkest"] = np.ceil(table.min(axis=0))
        self._program["brightest"] = np.floor(table.max(axis=0))
        tones = np.ones((1, 256, 4))
        tones[0, :, :3] = np.transpose([invert_table(column) for column in table.T])
        self._inverse_texture = shader.texture_of(tones)

    def remove(self) -> None:
        """Detach our filters from the layers' nodes, and release the buffer."""
        for node, (_, attached) in self._filters.items():
            node.detach(attached)
        self._filters.clear()
        self._buffer = None

    def draw(self, draw_scene: Callable[[], None]) -> None:
        """After `prepare`, draw the scene into the float buffer, and that through the table."""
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
        self._draw_through_table()

    def prepare(self, table_left_edge: float) -> None:
        """Bring the buffer and the layers' filters up to date for the next frame.

        The table applies right of ``table_left_edge``, a fraction of the canvas's width.
        """
        height, width = napari_private.target_shape(self._canvas)
        line = float(round(table_left_edge * width))
        self._program["line"] = line
        if self._buffer is None or self._buffer.shape != (height, width):
            self._buffer = self._new_buffer(height, width)
        self._attach_filters(line)

    def _new_buffer(self, height: int, width: int) -> gloo.FrameBuffer:
        colours = shader.float_texture((height, width), interpolation="nearest")
        buffer = new_framebuffer(colours)
        self._program["scene"] = colours
        self._program["size"] = (width, height)
        # A driver refuses only when the commands run, and by then the scene must not be half drawn.
        try:
            with buffer:
                self._canvas.context.flush_commands()
        finally:
            self._canvas.context.flush_commands()
        if self._buffer is None:  # With the first buffer, also check that the program runs.
            self._draw_through_table()
        return buffer

    def _draw_through_table(self) -> None:
        gloo.set_state(blend=False, depth_test=False, cull_face=False)
        self._program.draw("triangles")

    def _attach_filters(self, line: float) -> None:
        """Give nodes of driving levels the table's inverse, and clamp all other nodes to 0 to 1."""
        wanted: dict[Any, str] = {}
        for layer in self._viewer.layers:
            nodes = napari_private.image_nodes(self._viewer, layer)
            if self._gives_driving_levels(layer):
                nodes += napari_private.colour_bar_nodes(self._viewer, layer)
                wanted |= dict.fromkeys(nodes, _INVERSE_TABLE)
            else:
                wanted |= dict.fromkeys(nodes, _CLAMP)
        for node, (code, attached) in list(self._filters.items()):
            if wanted.get(node) != code:
                node.detach(attached)
                del self._filters[node]
        for node, code in wanted.items():
            if node not in self._filters:
                new = Filter(fcode=code, fpos=100)  # After our dither and napari's own filters.
                if code == _INVERSE_TABLE:
                    new.fshader["tones"] = self._inverse_texture
                node.attach(new)
                self._filters[node] = (code, new)
            if code == _INVERSE_TABLE:
                self._filters[node][1].fshader["line"] = line
