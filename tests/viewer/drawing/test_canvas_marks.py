"""Each mark is drawn alone and then with the others, to see which pixels they share."""

import numpy as np
import pytest

from napari_tonescale.viewer.drawing.canvas_marks import CanvasLabel, CanvasLine
from napari_tonescale.viewer.plan import Plan
from napari_tonescale.viewer.session import controller_of


@pytest.fixture
def marks(viewer):
    viewer.add_image(np.zeros((9, 9)), contrast_limits=(0, 1))
    made = []
    yield made
    for mark in made:
        mark.remove()


def put_line(viewer, share):
    controller_of(viewer).renderer.follow(Plan(line=share))


def shot(viewer):
    return viewer.screenshot(flash=False)[..., :3].astype(int)


def test_the_line_has_a_gap_for_a_text(viewer, marks):
    marks.append(CanvasLabel(controller_of(viewer).marks, "top_center", "AS"))
    text_rows = shot(viewer).any(axis=(1, 2))
    put_line(viewer, 0.5)
    marks.append(CanvasLine(controller_of(viewer).marks))
    pixels = shot(viewer)
    line_rows = (pixels[..., 0] - pixels[..., 2] > 100).any(axis=1)
    assert text_rows.any()
    assert not (text_rows & line_rows).any()
    assert line_rows.mean() > 0.9


def test_of_two_that_collide_the_lower_rank_stays_until_there_is_room(viewer, marks):
    wide = "W" * (viewer.canvas.size[1] // 22)
    marks.append(CanvasLabel(controller_of(viewer).marks, "bottom_center", "P", rank=1))
    alone = shot(viewer)
    marks.append(corner := CanvasLabel(controller_of(viewer).marks, "bottom_left", wide, rank=2))
    np.testing.assert_array_equal(shot(viewer), alone)
    corner.say("W")
    assert shot(viewer).sum() > alone.sum()


def test_a_caption_is_left_out_if_its_side_is_too_narrow(viewer, marks):
    marks.append(CanvasLabel(controller_of(viewer).marks, "top_left", "original", side="left"))
    put_line(viewer, 0.02)
    assert not shot(viewer).any()
    put_line(viewer, 0.5)
    assert shot(viewer).any()
