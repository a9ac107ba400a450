"""Each mark is drawn alone and then with the others, to see which pixels they share."""

import numpy as np
import pytest

from napari_tonescale.viewer.base.canvas_marks import CanvasLabel, CanvasLine


@pytest.fixture
def marks(viewer):
    viewer.add_image(np.zeros((9, 9)), contrast_limits=(0, 1))
    made = []
    yield made
    for mark in made:
        mark.remove()


def shot(viewer):
    return viewer.screenshot(flash=False)[..., :3].astype(int)


def test_the_line_has_a_gap_for_a_text(viewer, marks):
    marks.append(CanvasLabel(viewer, "top_center", "AS"))
    text_rows = shot(viewer).any(axis=(1, 2))
    marks.append(CanvasLine(viewer, 0.5))
    pixels = shot(viewer)
    line_rows = (pixels[..., 0] - pixels[..., 2] > 100).any(axis=1)
    assert text_rows.any()
    assert not (text_rows & line_rows).any()
    assert line_rows.mean() > 0.9


def test_of_two_that_collide_the_lower_rank_stays_until_there_is_room(viewer, marks):
    wide = "W" * (viewer.canvas.size[1] // 22)
    marks.append(CanvasLabel(viewer, "bottom_center", "P", rank=1))
    alone = shot(viewer)
    marks.append(corner := CanvasLabel(viewer, "bottom_left", wide, rank=2))
    np.testing.assert_array_equal(shot(viewer), alone)
    corner.say("W")
    assert shot(viewer).sum() > alone.sum()


def test_a_caption_is_left_out_if_its_side_is_too_narrow(viewer, marks):
    marks.append(caption := CanvasLabel(viewer, "top_left", "original"))
    caption.part = (0, 0.02)
    assert not shot(viewer).any()
    caption.part = (0, 0.5)
    assert shot(viewer).any()
