"""Computing a depth-peeled view of a volume as new layers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer.drawing.peeling_shader import Rule
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.volume.peeling import THICK_SLICE_MM, Peeled, depth_peel

_BONE_HU = 500.0
_THICK_SLICE_BONE_HU = 250.0


def require_volume(layer: Image) -> None:
    """Raise `ParameterError` unless the layer is a grayscale volume."""
    if layer.ndim < 3 or layer.rgb:
        raise ParameterError("Depth peeling needs a grayscale volume.")


def default_bone_threshold(layer: Image) -> float:
    """Return the default threshold, which is where bone begins in a CT.

    It is lower for thick slices, where the partial volume effect dims thin bone.
    """
    is_ct = layers.facts(layer).get("unit") == "HU"
    has_thick_slices = np.abs(layer.scale[-3:]).max() >= THICK_SLICE_MM
    return _THICK_SLICE_BONE_HU if is_ct and has_thick_slices else _BONE_HU


def peeled_layers(session: Session, rule: Rule) -> Callable[[], list[Image]]:
    """Return a job that computes the depth layer and the peeled picture, on any thread.

    The rays run along the volume's axis that is nearest to the direction of view.
    """
    viewer = session.viewer
    layer = session.layer
    source = session.source
    steps = session.stack.steps
    require_volume(layer)
    is_translucent = rule.opacity is not None
    recipe = Recipe(steps)
    if is_translucent and (recipe.is_spatial or recipe.uses_slice_histogram):
        raise ParameterError(
            "A translucent rendering needs one colour for each value. Untick the steps that "
            "work slice by slice, or make a new layer of them and peel that."
        )

    # Rays run along one of the volume's three axes, and the picture lies across the other two.
    axes = layers.axes_in_view_order(viewer, layer)[-3:]
    facing = _view_in_data(viewer, layer).take(axes) * np.abs(layer.scale.take(axes))
    nearest = int(np.argmax(np.abs(facing)))
    ray_axis = axes[nearest]
    direction = int(np.sign(facing[nearest]))
    picture_axes = sorted(set(axes) - {ray_axis})

    # The new layers are placed at the sliders' position, so that they are seen at once.
    point = np.rint(layers.to_data(viewer, layer, viewer.dims.point))
    point = np.clip(point, 0, np.subtract(layer.data.shape, 1))
    point[picture_axes] = 0
    block = tuple(
        slice(None) if axis in axes else slice(int(at), int(at) + 1)
        for axis, at in enumerate(point)
    )
    spacing: Any = np.abs(layer.scale[[ray_axis, *picture_axes]]).tolist()
    to_physical = CompositeAffine(
        layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear
    )
    placement = layers.placement(layer) | {"translate": to_physical(point)}
    shape = [layer.data.shape[axis] if axis in picture_axes else 1 for axis in range(layer.ndim)]

    def compute() -> list[Image]:
        volume = np.moveaxis(np.asarray(source.array[block]), ray_axis, 0)[::direction]
        volume = volume.reshape(len(volume), *(shape[axis] for axis in picture_axes))
        program = Program(steps, source, np.float32)
        colours = program if is_translucent else None
        peeled = depth_peel(volume, spacing=spacing, colours=colours, **rule._asdict())
        picture = np.rint(255 * _picture(peeled, program)).astype(np.uint8)
        depth = (peeled.depth * spacing[0]).reshape(shape)
        return [
            Image(
                depth,
                name=f"{layer.name} [depth]",
                visible=False,
                metadata=layers.metadata({"unit": str(layer.units[ray_axis])}),
                **placement,
            ),
            Image(
                picture.reshape(*shape, *picture.shape[2:]),
                name=f"{layer.name} [peeled]",
                rgb=picture.ndim > 2,
                contrast_limits=(0, 255),
                metadata=layers.metadata({"stack": layers.applied(layer, steps)}),
                **placement,
            ),
        ]

    return compute


def _picture(peeled: Peeled, program: Program) -> Array:
    """Return the translucent rendering if there is one, or else the shaded surface."""
    if peeled.picture is not None:
        return peeled.picture
    tones = program(peeled.image)
    shading = peeled.shading[..., None] if tones.ndim > 2 else peeled.shading
    return np.nan_to_num(tones * shading)


def _view_in_data(viewer: ViewerModel, layer: Image) -> Array:
    """Return the direction of view in a layer's indices, which may be rotated or mirrored."""
    origin = np.zeros(viewer.dims.ndim)
    ahead = origin.copy()
    ahead[list(viewer.dims.order[-3:])] = _view_direction(viewer)
    return np.subtract(layers.to_data(viewer, layer, ahead), layers.to_data(viewer, layer, origin))


def _view_direction(viewer: ViewerModel) -> list[float]:
    """Return the direction of view along the last three axes of the viewer's order."""
    camera = viewer.scene.camera
    if viewer.dims.ndisplay == 3:
        return list(camera.view_direction)
    return [1 if camera.orientation[0] == "away" else -1, 0, 0]
