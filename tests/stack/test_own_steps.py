"""Steps that a script defines by subclassing ours."""

import warnings
from typing import Literal

import numpy as np
import pytest

import napari_tonescale as ts
from napari_tonescale.io.images import records
from napari_tonescale.stack import fast
from napari_tonescale.stack.pixels import codes
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.steps import STEP_TYPES, DeviceStep, PointStep


@pytest.fixture(autouse=True)
def forget_new_kinds():
    before = dict(STEP_TYPES)
    yield
    STEP_TYPES.clear()
    STEP_TYPES.update(before)


def test_a_subclass_runs_but_saved_stacks_still_load_as_its_parent():
    saved = ts.Stack([ts.Gamma(alpha=2)]).to_dict()

    class Halved(ts.Gamma):
        def __call__(self, values):
            return super().__call__(values) / 2

    stack = ts.Stack([Halved(alpha=2)])
    assert stack.apply([0.5, 1.0], "float32").tolist() == [0.125, 0.5]  # x² / 2
    assert type(ts.Stack.from_dict(saved)[0]) is ts.Gamma
    with pytest.warns(ts.TonescaleWarning, match="Halved will load as Gamma"):
        assert stack.to_dict() == saved


def test_a_subclass_with_a_kind_of_its_own_loads_as_itself(tmp_path):
    for _ in range(2):  # As a notebook's cell that is run again.

        class Own(ts.Gamma):
            kind: Literal["own"] = "own"

        with warnings.catch_warnings():
            warnings.simplefilter("error", ts.TonescaleWarning)
            ts.write_stack(tmp_path / "stack.json", ts.Stack([Own(alpha=2), ts.Gamma()]))
        assert list(map(type, ts.read_stack(tmp_path / "stack.json"))) == [Own, ts.Gamma]


def test_a_subclass_that_computes_in_its_own_way_loses_its_parents_shortcuts(monkeypatch):
    class Folded(ts.Gamma):
        def __call__(self, values):
            return np.abs(2 * values - 1)

    class Blank(ts.Halftone):
        def __call__(self, plane, profile):
            return np.zeros_like(plane)

    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    assert ts.Stack([Folded()]).apply([0.0, 0.5, 1.0]).tolist() == [255, 0, 255]
    assert not ts.Stack([Blank()]).apply(np.full((4, 4), 200, np.uint8)).any()


def test_one_class_makes_a_step_with_its_traits(monkeypatch):
    class Square(PointStep):
        title = "Square"
        is_monotonic = True
        kind: str = "square"

        def __call__(self, values):
            return values**2

    monkeypatch.setattr(codes, "COMPILED_FROM", 1)
    program = Program([Square()], Source(tones := np.array([0.0, 0.2, 1.0])))
    assert isinstance(program.route, fast.ThresholdSearch)
    assert program(tones).tolist() == [0, 10, 255]  # 255 × 0.2² = 10.2


def test_the_result_of_an_own_device_step_is_not_linearized_again():
    class Interlace(DeviceStep):
        title = "Interlace"
        kind: str = "interlace"

        def __call__(self, plane, profile):
            return plane

    saved = ts.Stack([Interlace()]).to_dict()
    assert records.has_driving_levels(saved)
    del STEP_TYPES["interlace"]  # As in a program that opens the export later.
    assert records.has_driving_levels(saved)
    assert not records.has_driving_levels(ts.Stack([ts.Gamma()]).to_dict())
