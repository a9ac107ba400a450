import pytest
from napari.components import ViewerModel
from napari.utils.key_bindings import coerce_keybinding
from napari.utils.shortcuts import default_shortcuts

from napari_tonescale.viewer.tools.navigation import interaction, planes, windowing


def test_keys_do_not_clash_with_naparis():
    ours = (
        *windowing.BUILT_IN_KEYS,
        *windowing.SAVED_KEYS,
        windowing.FILE_KEY,
        interaction.REFERENCE_KEY,
        *planes.KEYS.values(),
    )
    theirs = {str(key) for keys in default_shortcuts.values() for key in keys}
    assert "V" in theirs
    assert not theirs & {str(coerce_keybinding(key)) for key in ours}


@pytest.mark.parametrize("key", ["F1", "Shift-F2", "F9", "H", "Alt+1"])
def test_a_users_own_key_is_neither_taken_nor_unbound(qapp, key):
    def users_own(viewer):
        pass

    viewer = ViewerModel()
    viewer.bind_key(key, users_own)
    ours = interaction.Interaction(viewer, lambda: None, lambda held: None)
    assert viewer.keymap[coerce_keybinding(key)] is users_own
    assert coerce_keybinding("F3") in viewer.keymap
    ours.close()
    assert viewer.keymap == {coerce_keybinding(key): users_own}
