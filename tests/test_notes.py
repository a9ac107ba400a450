import copy
import pickle
import threading
import warnings

import pytest

import napari_tonescale as ts
from napari_tonescale.notes import Note, collecting_warnings, warn


def test_a_note_is_its_sentence_and_keeps_its_parts():
    note = Note("At 10:30", "a colon: here", "misplaced")
    for same in (copy.deepcopy(note), pickle.loads(pickle.dumps(note))):
        assert same == "At 10:30: a colon: here"
        assert same.headline == "At 10:30"
        assert same.kind == "misplaced"


def test_collecting_takes_every_warning_of_this_thread_and_no_other():
    with pytest.warns(ts.TonescaleWarning, match="elsewhere"), collecting_warnings() as collected:  # noqa: PT031
        filters = list(warnings.filters)
        for text in ("first", "second", "first"):
            warn(text)
        other = threading.Thread(target=warn, args=("elsewhere",))
        other.start()
        other.join()
        assert warnings.filters == filters
    assert collected == ["first", "second"]
