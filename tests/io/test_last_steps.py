import hashlib
import json
import os
import shutil

import dask.array as da
import numpy as np
import pytest
from support import FIXTURES

import napari_tonescale as ts
from napari_tonescale.io import last_steps
from napari_tonescale.io.last_steps import LastStepsStore, fingerprint

VOLUME = np.arange(5 * 6 * 7, dtype=np.int16).reshape(5, 6, 7)
IMAGE = fingerprint(VOLUME)
CURVE = ts.JndCurve(levels=(0, 255), jnds=(1, 256), name="Doe^Jane 1.2.840.99")
STEPS = ts.Stack([ts.Window(center=40, width=400), ts.Gamma(alpha=0.5), ts.Pizer(curve=CURVE)])


def test_version_1_is_read():
    store = LastStepsStore()
    shutil.copytree(FIXTURES / "last-steps-v1", store.folder)
    assert store.recall(IMAGE) == STEPS


def test_an_image_is_known_by_its_pixels_however_they_are_held():
    for same in (VOLUME.astype(">i2"), np.asfortranarray(VOLUME), da.from_array(VOLUME, 2)):
        assert fingerprint(same) == IMAGE
    others = [VOLUME[::-1], VOLUME + 1, VOLUME.reshape(5, 7, 6), VOLUME[0], VOLUME[None]]
    assert len({IMAGE, *map(fingerprint, others), fingerprint(VOLUME[..., :3], rgb=True)}) == 7


def test_nothing_is_in_the_clear_and_users_share_no_names(monkeypatch, tmp_path):
    names = set()
    for user in "ab":
        monkeypatch.setenv("TONESCALE_CONFIG_DIR", str(tmp_path / user))
        store = LastStepsStore()
        store.remember(IMAGE, STEPS)
        assert LastStepsStore().recall(IMAGE) == STEPS
        (entry,) = store.folder.glob("*.json")
        names.add(entry.name)
        for clear in ("Doe^Jane", "1.2.840", "gamma", IMAGE.hex()[:16]):
            assert clear not in entry.name + entry.read_text()
    assert len(names) == 2
    if os.name == "posix":
        assert (store.folder / "secret").stat().st_mode & 0o077 == 0


def test_only_the_newest_are_kept_and_only_our_files_are_deleted(monkeypatch):
    monkeypatch.setattr(last_steps, "MAX_IMAGES", 3)
    store = LastStepsStore()
    store.folder.mkdir()
    (store.folder / "mine.json").write_text("{}")
    images = [hashlib.sha256(bytes([number])).digest() for number in range(5)]
    for image in images:
        for path in store.folder.iterdir():  # Some file systems count in whole seconds.
            os.utime(path, (0, path.stat().st_mtime - 10))
        store.remember(image, STEPS)
    assert [store.recall(image) for image in images] == [None, None, STEPS, STEPS, STEPS]
    store.forget_all()
    assert [path.name for path in store.folder.iterdir()] == ["mine.json"]


@pytest.mark.parametrize(
    "damage", ["", "{", "[]", {"version": 2}, {"salt": "00"}, {"salt": 1}, {"steps": "é"}]
)
@pytest.mark.parametrize("name", ["*.json", "secret"])
def test_a_damaged_file_offers_nothing_and_is_replaced(name, damage):
    store = LastStepsStore()
    store.remember(IMAGE, STEPS)
    if isinstance(damage, dict):
        damage = json.dumps(json.loads(next(store.folder.glob("*.json")).read_text()) | damage)
    next(store.folder.glob(name)).write_text(damage)
    assert store.recall(IMAGE) is None
    store.remember(IMAGE, STEPS)
    assert store.recall(IMAGE) == STEPS
