import pytest

import napari_tonescale as ts
from napari_tonescale.display.judging.jnd_verdict import jnd_verdict


@pytest.mark.parametrize(
    ("levels", "jnds", "origin", "said"),
    [
        ((0, 255), (3, 3), "measured", ["About 85 visible steps", "even already"]),
        # The steps lead to the levels 1, 3, 7, ... 255.
        ((0, 255), (1, 256), "measured", ["About 8 ", "256.0 times as large near white as near b"]),
        ((0, 255), (1.7, 1.7), "by eye", ["120 to 200 steps", "may gain nothing"]),
        ((0, 255), (1, 1.5), "by eye", ["may gain nothing"]),
        ((0, 255), (1, 1.5), "measured", ["uneven", "1.5 times"]),
        ((0, 128, 255), (3, 0.5, 1), "by eye", ["6.0 times as large near black as in middle"]),
        # Below level 20 the display shows nothing, so that end is not compared.
        ((0, 20, 255), (22, 2, 2), "measured", ["even already"]),
    ],
)
def test_a_curve_is_summed_up_in_plain_words(levels, jnds, origin, said):
    verdict = jnd_verdict(ts.JndCurve(levels=levels, jnds=jnds, origin=origin))
    assert [words for words in said if words not in verdict] == []
