"""The slice in view, and the pixels of it that drawn regions cover."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from napari.layers import Layer, Shapes
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.steps import Stage
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import Session


class Region(NamedTuple):
    """Corners as (row, column) of the slice in view. An ellipse has those of its bounding box."""

    corners: Array
    is_ellipse: bool = False

    def mask(self, shape: tuple[int, ...]) -> Array:
        """Which pixels of a slice have their centres in it, or on its edge."""
        covered = np.zeros(shape[:2], bool)
        top, left = np.clip(np.ceil(self.corners.min(axis=0)), 0, covered.shape).astype(int)
        ends = np.floor(self.corners.max(axis=0)) + 1
        bottom, right = np.clip(ends, 0, covered.shape).astype(int)
        box = covered[top:bottom, left:right]
        if not box.size:
            return covered

        corners = self.corners - (top, left)
        # skimage tries every pixel against every side, which takes seconds on a radiograph.
        if self.is_ellipse:
            box[:] = _ellipse_mask(box.shape, corners)
        elif _is_upright_rectangle(corners):
            box[:] = True
        else:
            from skimage.draw import polygon2mask

            box[:] = polygon2mask(box.shape, corners)
        return covered


def _is_upright_rectangle(corners: Array) -> bool:
    sides = np.roll(corners, 1, axis=0) - corners
    return len(corners) == 4 and bool(np.isclose(sides, 0).any(axis=1).all())


def _ellipse_mask(shape: tuple[int, ...], corners: Array) -> Array:
    radii = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    if np.linalg.matrix_rank(radii) < 2:  # It is seen edge-on.
        return np.zeros(shape, bool)
    centre = corners.mean(axis=0)
    y = np.arange(shape[0])[:, None] - centre[0]
    x = np.arange(shape[1]) - centre[1]
    # In units of its two radii, the ellipse is the unit circle.
    to_circle = np.linalg.inv(radii)
    u = y * to_circle[0, 0] + x * to_circle[1, 0]
    v = y * to_circle[0, 1] + x * to_circle[1, 1]
    return u**2 + v**2 <= 1 + 1e-9


def toned_slice(
    session: Session, last: Stage = Stage.DISPLAY, as_seen: bool = False
) -> Callable[[], Array]:
    """Work for another thread: the slice in view through the stack up to a stage, from 0 to 1.

    With ``as_seen``, the viewer's table is part of that stack.
    """
    in_view = SliceInView.of(session.viewer, session.layer)
    source = session.source
    stack = session.plan.as_seen if as_seen else session.stack
    steps = [step for step in stack if step.stage <= last]

    def compute() -> Array:
        return in_view.read(source.array, Program(steps, source, np.float32))

    return compute


def rectangle_between(session: Session, start: ArrayLike, end: ArrayLike) -> Array:
    """The corners, in the layer's indices, of the rectangle on screen between two world points."""
    viewer = session.viewer
    across = viewer.dims.displayed[-1]
    world = np.array([start, start, end, end], float)
    world[[1, 3], across] = world[[3, 1], across]
    return np.array([layers.to_data(viewer, session.layer, corner) for corner in world])


def region_of(session: Session, drawn_in: Layer, corners: Array, kind: str = "polygon") -> Region:
    """The region whose corners are given in the indices of the layer ``drawn_in``."""
    viewer = session.viewer
    # Along the axes that the layer lacks, they lie where the sliders stand.
    world = np.tile(viewer.dims.point, (len(corners), 1))
    world[:, -drawn_in.ndim :] = [layers.to_world(viewer, drawn_in, corner) for corner in corners]
    indices = np.array([layers.to_data(viewer, session.layer, corner) for corner in world])
    # Rounding keeps an edge that runs through pixel centres from falling beside them.
    return Region(indices[:, list(session.source.axes)].round(6), kind == "ellipse")


def regions_of(session: Session, shapes: Shapes) -> list[Region]:
    """A region for each shape, in the order that they were drawn."""
    pairs = zip(shapes.data, shapes.shape_type, strict=True)
    return [region_of(session, shapes, corners, kind) for corners, kind in pairs]
