"""Depth peeling on a layer's volume node: the rule of `volume/kernels.py`, for any view.

Rays are sampled where they cross the voxel planes of the axis that they run most nearly along. So
a lone voxel is one sample from any side, and a view along an axis is that of `depth_peel`.
"""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from vispy.gloo import gl
from vispy.gloo.glir import convert_shader
from vispy.visuals.shaders import Compiler

from napari_tonescale.viewer import napari_private
from napari_tonescale.volume.peeling import AMBIENT, THICK_SLICE_MM

_MIN_TRANSMITTANCE = 0.001
"""A ray ends when its transmittance falls below this, which is a quarter of a level."""

# These GLSL snippets run ahead of napari's own ray loop, and use its variables. Their uniforms are
#     peel_values = (threshold, surface, eye)     peel_counts = (layers, thinnest, gap)
#     peel_opacity = (opacity, surface + ramp)    peel_spacing = the voxel's size in x, y and z
# A `thinnest` or `gap` of 0 stands for the default.

# Start at the eye, on a voxel plane. Sample i lies at `first + i * next`, in texture coordinates.
_SET_UP_RAY = f"""
    float threshold = $peel_values.x, surface = $peel_values.y;
    vec3 size = abs(view_ray), heading = normalize(view_ray * $peel_spacing);
    vec3 axis = size.y >= size.z ? vec3(0, 1, 0) : vec3(0, 0, 1);
    axis = size.x >= max(size.y, size.z) ? vec3(1, 0, 0) : axis;
    vec3 stride = view_ray / dot(size, axis);
    float usual = dot($peel_spacing, axis) >= {THICK_SLICE_MM} ? 1.0 : 2.0;
    int layers = int($peel_counts.x);
    int thinnest = int($peel_counts.y > 0.0 ? $peel_counts.y : usual);
    int gap = int($peel_counts.z > 0.0 ? $peel_counts.z : usual);

    float eye = ($peel_values.z - 0.5) * dot(u_shape * $peel_spacing, abs(heading));
    float ahead = eye - dot((front + 0.5 - u_shape / 2.0) * $peel_spacing, heading);
    float stride_mm = length(stride * $peel_spacing);
    vec3 origin = front + stride * max(ahead, 0.0) / stride_mm;
    float plane = dot(origin, axis * sign(stride));
    origin += stride * (ceil(plane - 0.001) - plane);
    int count = int(floor(dot(v_position - origin, stride) / dot(stride, stride))) + 1;
    vec3 first = (origin + 0.5) / u_shape, next = stride / u_shape;

    bool inside = false, fading = false, found = false;
    int run = 0, at = 0, left_at = -1;
    float value = 0.0, previous = 0.0, before = 0.0, entering = 0.0;
"""
# Walk past `layers` occluders. `run` counts consecutive samples on the other side of the threshold:
# `thinnest` of them enter an occluder, and `gap` of them leave it. Behind the last one, `fading`
# skips its falling edge, which would otherwise be taken for a surface.
_SKIP_OCCLUDERS = """
    while (at < count) {{
        vec3 place = first + float(at) * next;
        value = $clip_with_planes(place, u_shape) >= 0.0 ? $get_data(place).r : -1e30;
        if (layers > 0) {{
            inside = at == 0 ? value >= threshold : inside;
            run = (value >= threshold) != inside ? run + 1 : 0;
            before = run == 1 ? previous : before;
            if (run == (inside ? gap : thinnest)) {{
                layers -= inside ? 1 : 0;
                if (layers == 0) {{
                    at -= run;
                    left_at = at + 1;
                    value = before;
                    fading = true;
                }}
                inside = !inside;
                run = 0;
            }}
        }} else {{
            fading = fading && value >= surface && value < previous;
            {behind_occluders}
        }}
        previous = value;
        at++;
    }}
    if (!found) discard;
"""
# A surface is `thinnest` consecutive samples at or above `surface`.
_FIND_SURFACE = """
            run = value >= surface && !fading ? run + 1 : 0;
            before = run == 1 ? (at == 0 ? value : previous) : before;
            entering = run == 1 ? value : entering;
            if (run == thinnest) {
                found = true;
                break;
            }
"""
# Interpolate the crossing linearly, and light it from the eye (Lambert, with central differences):
# shading = ambient + (1 - ambient) * |normal . ray|.
_LIGHT_SURFACE = f"""
    float share = before < surface ? (entering - surface) / (entering - before) : 0.0;
    vec3 met = first + (float(at - run + 1) - share) * next, voxel = 1.0 / u_shape;
    vec3 hit = before < surface || left_at < 0 ? met : first + (float(left_at) - 0.5) * next;
    vec3 gradient = vec3(
        $get_data(hit + vec3(voxel.x, 0, 0)).r - $get_data(hit - vec3(voxel.x, 0, 0)).r,
        $get_data(hit + vec3(0, voxel.y, 0)).r - $get_data(hit - vec3(0, voxel.y, 0)).r,
        $get_data(hit + vec3(0, 0, voxel.z)).r - $get_data(hit - vec3(0, 0, voxel.z)).r
    ) / $peel_spacing;
    float facing = length(gradient) > 0.0 ? abs(dot(normalize(gradient), heading)) : 1.0;
    float shading = {AMBIENT} + {1 - AMBIENT} * facing;
    gl_FragColor = vec4(applyColormap(vec4(value)).rgb * shading, 1.0);
"""
_FIND_TISSUE = """
            found = value >= surface && !fading;
            if (found) break;
"""
# Composite front to back. `opacity` is per mm, so a sample's alpha is 1 - (1 - opacity)^stride_mm.
# `passing` is the transmittance so far.
_COMPOSITE = f"""
    vec3 met = first + float(at) * next, light = vec3(0.0);
    float opacity = $peel_opacity.x, ramp = $peel_opacity.y - surface, passing = 1.0;
    for (int behind = at; behind < count && passing > {_MIN_TRANSMITTANCE}; behind++) {{
        vec3 place = first + float(behind) * next;
        value = $clip_with_planes(place, u_shape) >= 0.0 ? $get_data(place).r : -1e30;
        if (value >= surface) {{
            float risen = ramp > 0.0 ? min((value - surface) / ramp, 1.0) : 1.0;
            float stopped = passing * (1.0 - pow(max(1.0 - opacity * risen, 1e-30), stride_mm));
            light += stopped * applyColormap(vec4(value)).rgb;
            passing -= stopped;
        }}
    }}
    gl_FragColor = vec4(light / max(1.0 - passing, 1e-6), 1.0 - passing);
"""
# Set the depth, and leave napari's own loop one unclipped sample, or it would discard the pixel.
_HAND_BACK = """
    frag_depth_point = met * u_shape - 0.5;
    start_loc = first + float(at) * next;
    nsteps = 1;
"""
_SURFACE = (
    _SET_UP_RAY
    + _SKIP_OCCLUDERS.format(behind_occluders=_FIND_SURFACE)
    + _LIGHT_SURFACE
    + _HAND_BACK
)
_TRANSLUCENT = (
    _SET_UP_RAY + _SKIP_OCCLUDERS.format(behind_occluders=_FIND_TISSUE) + _COMPOSITE + _HAND_BACK
)


class Rule(NamedTuple):
    """The arguments of `depth_peel`."""

    threshold: float
    layers: int
    surface: float
    thinnest: int | None
    gap: int | None
    eye: float
    opacity: float | None = None
    ramp: float = 0


class PeelingShader:
    """Renders a layer in 3D with depth peeling, until `remove`.

    If the GPU or napari refuses the shader, it removes itself and calls ``failed``.
    """

    def __init__(
        self, viewer: ViewerModel, layer: Image, rule: Rule, failed: Callable[[], object]
    ) -> None:
        self._viewer, self.layer, self._failed = viewer, layer, failed
        self._canvas = napari_private.probe_canvas(viewer)
        self._node: Any = None
        self._uniforms: dict[str, tuple[float, ...]] = {}
        self._canvas.events.draw.connect(self._before_frame, position="first")
        self.set_rule(rule)

    def set_rule(self, rule: Rule) -> None:
        """Change the settings. Only a switch between surface and translucent recompiles."""
        self._rule = rule
        self._canvas.update()

    def remove(self) -> None:
        """Restore napari's own rendering of the layer."""
        self._canvas.events.draw.disconnect(self._before_frame)
        self._restore_node()

    def _restore_node(self) -> None:
        node = self._node
        if node is None:
            return
        # Leftover uniforms would be substituted too early, ahead of the next snippet to use them.
        for name in self._uniforms:
            node.shared_program.frag[name] = None
        self._uniforms = {}
        self._node = None
        node.method = node.method  # Setting it makes vispy put its own GLSL back.

    def _before_frame(self, _: object) -> None:
        try:
            if self._viewer.dims.ndisplay == 3:
                for node in napari_private.image_nodes(self._viewer, self.layer):
                    self._install(node)
        except Exception:  # Another napari can raise anything.
            logging.getLogger(__name__).info("Depth peeling was refused", exc_info=True)
            self.remove()
            self._failed()

    def _install(self, node: Any) -> None:
        """Put our GLSL and uniforms on a node where they differ. Each change asks for a frame."""
        code = _SURFACE if self._rule.opacity is None else _TRANSLUCENT
        if node.shared_program.frag["before_loop"] != code and node.visible:
            self._replace_loop(node, code)
            self._set_uniforms(node)
            _require_compiles(node)
        elif node is self._node:
            self._set_uniforms(node)

    def _replace_loop(self, node: Any, code: str) -> None:
        """Put our ray casting in place of napari's."""
        shader = node.shared_program.frag
        self._restore_node()
        node.draw()  # Only drawing completes the node's shader; the frame then paints over this.
        self._node = node
        shader["before_loop"] = code
        for name in ("in_loop", "after_loop"):  # vispy confuses snippets that are equal.
            shader[name] = f"// No {name}."
        # vispy substitutes in the order of setting, so set the functions that we call again.
        for name in ("get_data", "clip_with_planes"):
            function = shader[name]
            shader[name] = None
            shader[name] = function

    def _set_uniforms(self, node: Any) -> None:
        layer = self.layer
        rule = self._rule
        shader = node.shared_program.frag
        axes = np.subtract(self._viewer.dims.displayed, self._viewer.dims.ndim - layer.ndim)
        spacing = np.abs(layer.scale * layer.downsample_factors[layer.data_level])[axes]

        def sampled(value: float) -> float:
            in_texture, _ = napari_private.as_in_texture(layer, (value, value))
            return napari_private.as_sampled(node, in_texture)

        uniforms: dict[str, tuple[float, ...]] = {
            "peel_values": (sampled(rule.threshold), sampled(rule.surface), rule.eye),
            "peel_counts": (float(rule.layers), float(rule.thinnest or 0), float(rule.gap or 0)),
            "peel_spacing": tuple(spacing[::-1].tolist()),
        }
        if rule.opacity is not None:
            uniforms["peel_opacity"] = (rule.opacity, sampled(rule.surface + rule.ramp))
        for name, value in uniforms.items():
            if self._uniforms.get(name) != value:
                shader[name] = self._uniforms[name] = value


def _require_compiles(node: Any) -> None:
    """Raise if the node's fragment shader does not compile.

    It is compiled apart from the node, which does not recover from a shader that has failed.
    """
    code = Compiler(frag=node.view_program.frag).compile()["frag"]
    handle = gl.glCreateShader(gl.GL_FRAGMENT_SHADER)
    try:
        gl.glShaderSource(handle, convert_shader("desktop", code))
        gl.glCompileShader(handle)
        if not gl.glGetShaderParameter(handle, gl.GL_COMPILE_STATUS):
            raise RuntimeError(gl.glGetShaderInfoLog(handle))
    finally:
        gl.glDeleteShader(handle)
