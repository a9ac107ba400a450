import pytest
from support import FIXTURES

import napari_tonescale as ts
from napari_tonescale.io import settings


def test_damaged_settings_and_profiles_are_left_alone(config_folder):
    profile = ts.read_profile(FIXTURES / "profile-v1.json")
    damaged = [settings.save_profile(profile), config_folder / "settings.json"]
    for path in damaged:
        path.write_text('{"format": ')
    with pytest.warns(ts.TonescaleWarning, match="not valid JSON"):
        assert settings.saved_profiles() == {}
    with pytest.warns(ts.TonescaleWarning, match="not valid JSON"):
        assert settings.load_settings().presets == {}
    for save in (
        lambda: settings.save_profile(profile),
        lambda: settings.update_settings(presets={}),
    ):
        with pytest.raises(ts.FileError, match="Repair or delete"):
            save()
    assert [path.read_text() for path in damaged] == ['{"format": '] * 2
