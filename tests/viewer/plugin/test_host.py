"""With the plugin installed, napari opens and saves what it did before."""

import zipfile

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.plugins import _initialize_plugins
from npe2 import PluginManager
from PIL import Image

import napari_tonescale as ts

OURS = "napari-tonescale"


@pytest.fixture
def model():
    _initialize_plugins()
    return ViewerModel()


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg"])
def test_a_folder_of_pictures_goes_to_naparis_reader(model, tmp_path, suffix):
    for index in range(3):
        Image.new("L", (6, 5), 10 * index).save(tmp_path / f"{index}.{suffix}")
    (layer,) = model.open(tmp_path, plugin=OURS)
    assert np.asarray(layer.data)[:, 0, 0].tolist() == [0, 10, 20]


def test_an_archive_of_notes_does_not_make_a_folder_ours(model, tmp_path):
    Image.new("L", (6, 5), 9).save(tmp_path / "a.png")
    (tmp_path / "old").mkdir()
    with zipfile.ZipFile(tmp_path / "old" / "notes.zip", "w") as archive:
        archive.writestr("notes.txt", "nothing")
    (layer,) = model.open(tmp_path, plugin=OURS)
    assert layer.data.shape == (5, 6)


@pytest.mark.parametrize("name", ["plain", "plain.tif", "plain.png"])
def test_naparis_writer_comes_first_whichever_plugin_was_found_first(name):
    manager = PluginManager()
    _initialize_plugins()
    for plugin in (OURS, "napari"):
        manager.register(PluginManager.instance().get_manifest(plugin))
    writer, _ = manager.get_writer(name, ["image"])
    assert writer.command == "napari.write_image"


def test_a_refused_save_names_its_cause(model, tmp_path):
    layer = model.add_image(np.full((4, 4), -1000, np.int16))
    with pytest.warns(ts.TonescaleWarning, match="65535"):
        written = layer.save(str(tmp_path / "ct.png"), plugin=OURS)
    assert written == []


def test_a_refused_save_from_the_file_menu_raises_its_cause(model, tmp_path):
    model.add_image(np.full((4, 4), -1000, np.int16))
    writer, _ = PluginManager.instance().get_writer("ct.png", ["image"], plugin_name=OURS)
    with pytest.raises(ts.TonescaleError, match="65535"):
        model.layers.save(str(tmp_path / "ct.png"), _writer=writer)  # As napari's dialog calls it.
