import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.curves.histogram import Histogram
from napari_tonescale.stack.compose import compose
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.viewer.outputs.value_table import ValueGrid, ValueTable


@pytest.mark.parametrize("values", [[0.0, 100.0], [0.5, 99.5]], ids=["whole", "fractions"])
@pytest.mark.parametrize(
    ("histogram", "error"),
    [({}, 0), ({"sampled": True}, 255), ({"dropped_bits": 40}, 255)],
    ids=["complete", "sampled", "pooled"],
)
def test_only_a_complete_histogram_rules_out_values_at_a_jump(values, histogram, error):
    """Black turns to white between the entries for 50 and 51, far from the values counted."""
    recipe = Recipe([ts.Window.from_range(50.25, 50.75)])
    threshold = Shading(compose(recipe, None, None, None), recipe)
    grid = ValueGrid(first=0, step=1, size=101)
    table = ValueTable.of(grid, threshold, fine=False)
    counted = Histogram(np.array(values), np.array([1, 1]), maximum=values[-1], **histogram)
    assert table.worst_error(counted, np.dtype(np.float32)) == error
