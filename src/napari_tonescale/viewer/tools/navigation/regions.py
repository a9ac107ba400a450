"""The slice in view, and the pixels of it that drawn shapes cover."""

from collections.abc import Callable

import numpy as np
from napari.layers import Shapes

from napari_tonescale.arrays import Array
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.steps import Stage
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.base.slices import SliceInView
from napari_tonescale.viewer.session import Session


def toned_slice(
    session: Session, last: Stage = Stage.DISPLAY, as_seen: bool = False
) -> Callable[[], Array]:
    """Work for another thread: the slice in view through the stack up to a stage, from 0 to 1.

    With ``as_seen``, the viewer's table is part of that stack.
    """
    in_view = SliceInView.of(session.viewer, session.layer)
    source = session.source
    stack = session.image.display.ending(session.stack, session.layer) if as_seen else session.stack
    steps = [step for step in stack if step.stage <= last]

    def compute() -> Array:
        return in_view.read(source.array, Program(steps, source, np.float32))

    return compute


def masks(session: Session, shapes: Shapes) -> list[Array]:
    """For each shape, which pixels of the slice in view it covers."""
    from skimage.draw import polygon2mask

    viewer = session.viewer
    axes = list(session.source.axes)
    found = []
    for corners, kind in zip(shapes.data, shapes.shape_type, strict=True):
        # Along the axes that the shapes lack, they lie where the sliders stand.
        world = np.tile(viewer.dims.point, (len(corners), 1))
        world[:, -shapes.ndim :] = [layers.to_world(viewer, shapes, corner) for corner in corners]
        outline = np.array([layers.to_data(viewer, session.layer, at) for at in world])[:, axes]
        if kind == "ellipse":  # Stored as its bounding box.
            turn = np.linspace(0, 2 * np.pi, 180)[:, None]
            radii = (outline[1] - outline[0]) / 2, (outline[3] - outline[0]) / 2
            outline = outline.mean(axis=0) + np.cos(turn) * radii[0] + np.sin(turn) * radii[1]
        found.append(polygon2mask(_shape(session), outline))
    return found


def union(session: Session, shapes: Shapes) -> Array:
    """Which pixels any of the shapes covers."""
    return np.any([np.zeros(_shape(session), bool), *masks(session, shapes)], axis=0)


def _shape(session: Session) -> list[int]:
    return [session.layer.data.shape[axis] for axis in session.source.axes]
