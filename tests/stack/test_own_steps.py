"""Steps that a script defines by subclassing ours."""

import warnings
from typing import Literal

import pytest

import napari_tonescale as ts
from napari_tonescale.stack.steps import STEP_TYPES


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
    assert stack.apply([0.5, 1.0], "float32").tolist() == [0.125, 0.5]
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
