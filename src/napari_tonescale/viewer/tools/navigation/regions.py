"""Regions of interest (ROIs) on the slice in view, and their pixel masks."""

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
    """A polygon or an ellipse on the slice in view.

    ``corners`` are (row, column) pairs. An ellipse has those of its bounding box, which may be
    rotated.
    """

    corners: Array
    is_ellipse: bool = False

    def mask(self, shape: tuple[int, ...]) -> Array:
        """Return a mask of the pixels whose centres lie inside the region or on its edge."""
        covered = np.zeros(shape[:2], bool)
        top, left = np.clip(np.ceil(self.corners.min(axis=0)), 0, covered.shape).astype(int)
        ends = np.floor(self.corners.max(axis=0)) + 1
        bottom, right = np.clip(ends, 0, covered.shape).astype(int)
        box = covered[top:bottom, left:right]
        if not box.size:
            return covered

        corners = self.corners - (top, left)
        # Ellipses and rectangles have fast paths: skimage tests every pixel against every side,
        # which takes seconds on a radiograph.
        if self.is_ellipse:
            box[:] = _ellipse_mask(box.shape, corners)
        elif _is_axis_aligned_rectangle(corners):
            box[:] = True
        else:
            from skimage.draw import polygon2mask

            box[:] = polygon2mask(box.shape, corners)
        return covered


def _is_axis_aligned_rectangle(corners: Array) -> bool:
    sides = np.roll(corners, 1, axis=0) - corners
    return len(corners) == 4 and bool(np.isclose(sides, 0).any(axis=1).all())


def _ellipse_mask(shape: tuple[int, ...], corners: Array) -> Array:
    """Return the mask of the ellipse inscribed in the parallelogram with these corners."""
    semi_axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    if np.linalg.matrix_rank(semi_axes) < 2:  # It is seen edge-on.
        return np.zeros(shape, bool)
    centre = corners.mean(axis=0)
    y = np.arange(shape[0])[:, None] - centre[0]
    x = np.arange(shape[1]) - centre[1]
    # With the semi-axes as the rows of R, a point p is inside if |(p - centre) R⁻¹| ≤ 1.
    to_circle = np.linalg.inv(semi_axes)
    u = y * to_circle[0, 0] + x * to_circle[1, 0]
    v = y * to_circle[0, 1] + x * to_circle[1, 1]
    return u**2 + v**2 <= 1 + 1e-9


def toned_slice(
    session: Session, last: Stage = Stage.DISPLAY, as_seen: bool = False
) -> Callable[[], Array]:
    """Return a job that computes the slice in view through the steps up to stage ``last``.

    The job can run on any thread, and gives floats from 0 to 1. With ``as_seen``, the viewer's
    table counts as one of the steps.
    """
    in_view = SliceInView.of(session.viewer, session.layer)
    source = session.source
    stack = session.plan.as_seen if as_seen else session.stack
    steps = [step for step in stack if step.stage <= last]

    def compute() -> Array:
        return in_view.read(source.array, Program(steps, source, np.float32))

    return compute


def rectangle_between(session: Session, start: ArrayLike, end: ArrayLike) -> Array:
    """Return the corners, in layer indices, of the screen rectangle between two world points."""
    viewer = session.viewer
    across = viewer.dims.displayed[-1]
    world = np.array([start, start, end, end], float)
    world[[1, 3], across] = world[[3, 1], across]
    return np.array([layers.to_data(viewer, session.layer, corner) for corner in world])


def region_of(session: Session, drawn_in: Layer, corners: Array, kind: str = "polygon") -> Region:
    """Return the region whose corners are given in the indices of the layer ``drawn_in``."""
    viewer = session.viewer
    # Along the axes that `drawn_in` lacks, the corners take the sliders' position.
    world = np.tile(viewer.dims.point, (len(corners), 1))
    world[:, -drawn_in.ndim :] = [layers.to_world(viewer, drawn_in, corner) for corner in corners]
    indices = np.array([layers.to_data(viewer, session.layer, corner) for corner in world])
    # Rounding removes float error, which could move an edge off the pixel centres that it meets.
    return Region(indices[:, list(session.source.axes)].round(6), kind == "ellipse")


def regions_of(session: Session, shapes: Shapes) -> list[Region]:
    """Return a region for each shape of a Shapes layer, in the order they were drawn."""
    pairs = zip(shapes.data, shapes.shape_type, strict=True)
    return [region_of(session, shapes, corners, kind) for corners, kind in pairs]
