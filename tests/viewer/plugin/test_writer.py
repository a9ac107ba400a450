"""Saving a layer never costs the user a file."""

import shutil

import numpy as np
import pytest
import zarr
from napari.components import ViewerModel
from napari.layers import Image as ImageLayer
from napari.plugins import _initialize_plugins
from PIL import Image
from support import contents, link
from support.dicom import flat, write_dicom

import napari_tonescale as ts
from napari_tonescale.viewer.plugin.writer import write_layer

VOLUME = np.arange(3 * 8 * 9, dtype=np.uint16).reshape(3, 8, 9) * 300


@pytest.fixture
def model():
    """A viewer without a window, which does not look for plugins by itself."""
    _initialize_plugins()
    return ViewerModel()


def save(layer, path):
    if isinstance(layer, np.ndarray):
        layer = ImageLayer(layer)
    return write_layer(str(path), *layer.as_layer_data_tuple()[:2])


def save_layers(path, layers):
    """Save from a frame with this name, where `layers_being_saved` looks for ``layers``.

    Unlike napari's function of the same name, it lets our errors through.
    """
    return save(layers[0], path)


def assert_refused(layer, path, cause):
    """Assert that saving raises a `FileError` that matches ``cause``, and changes no file."""
    before = contents(path.parent)
    with pytest.raises(ts.FileError, match=cause):
        save_layers(path, [ImageLayer(layer) if isinstance(layer, np.ndarray) else layer])
    assert contents(path.parent) == before


@pytest.mark.parametrize("name", ["17.png", "2024-05-01.png", "0000.png"])
def test_a_folder_of_the_users_pictures_is_not_replaced(tmp_path, name):
    (tmp_path / "photos").mkdir()
    Image.fromarray(VOLUME[0]).save(tmp_path / "photos" / name)
    assert_refused(VOLUME, tmp_path / "photos.png", "photos: this folder holds other things")


def test_our_slices_are_replaced_until_the_user_adds_to_them(tmp_path):
    save(VOLUME, tmp_path / "a.png")
    (tmp_path / "a" / "._0000.png").write_bytes(b"\0\5\26\7")
    save(VOLUME[:2], tmp_path / "a.png")
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == ["0000.png", "0001.png"]
    Image.fromarray(VOLUME[0]).save(tmp_path / "a" / "0001.png")
    assert_refused(VOLUME, tmp_path / "a.png", "other things")


def test_slices_that_were_exported_one_by_one_are_not_one_export(tmp_path):
    for year in (2024, 2025):
        save(VOLUME[0], tmp_path / "a" / f"{year}.png")
    assert_refused(VOLUME, tmp_path / "a.png", "other things")


def test_a_zarr_store_is_replaced_only_while_all_of_it_is_ours(tmp_path):
    zarr.create_array(tmp_path / "theirs.zarr", data=VOLUME)
    assert_refused(VOLUME, tmp_path / "theirs.zarr", "other things")
    for _ in range(2):
        save(VOLUME, tmp_path / "a.zarr")
    zarr.open_group(tmp_path / "a.zarr").create_array("labels", shape=(2, 2), dtype="u1")
    assert_refused(VOLUME, tmp_path / "a.zarr", "other things")


def test_a_file_is_not_replaced_by_a_folder(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert_refused(VOLUME, tmp_path / "notes.png", "a file has its name")


def test_slices_that_napari_opened_are_an_input(model, tmp_path):
    save(VOLUME, tmp_path / "a.png")
    (layer,) = model.open(tmp_path / "a", plugin="napari")
    assert_refused(layer, tmp_path / "a.png", "overwrite an input")
    link(tmp_path / "b", tmp_path / "a")
    assert_refused(layer, tmp_path / "b.png", "overwrite an input")


def test_a_dicom_file_is_an_input_whatever_its_name(model, tmp_path):
    write_dicom(tmp_path / "in" / "a.dcm", flat(1))
    shutil.move(tmp_path / "in" / "a.dcm", tmp_path / "in" / "a.tif")
    (layer,) = model.open(tmp_path / "in", plugin="napari-tonescale")
    assert_refused(layer, tmp_path / "in" / "a.tif", "overwrite an input")
    assert save(layer, tmp_path / "in" / "b.tif")


def test_another_layers_file_is_an_input(viewer, tmp_path):
    save(VOLUME, tmp_path / "a.nii")
    with pytest.warns(ts.TonescaleWarning, match="no orientation"):
        viewer.open(tmp_path / "a.nii", plugin="napari-tonescale")
    assert_refused(VOLUME, tmp_path / "a.nii", "overwrite an input")


@pytest.mark.parametrize("placement", [{"rotate": 30}, {"scale": (1, -1)}])
def test_a_turn_that_no_format_keeps_is_named(tmp_path, placement):
    with pytest.warns(ts.TonescaleWarning, match="is not saved"):
        save(ImageLayer(VOLUME[0], **placement), tmp_path / "a.tif")


@pytest.mark.parametrize("path", [r"D:\1.2.840.5\I10", "D:/1.2/A", r"c:\a.b\IM00001", "/a.b/I10"])
def test_our_reader_is_offered_for_a_name_without_extension(path):
    from npe2 import PluginManager

    manager = PluginManager()
    manager.discover()

    def readers(name):
        return {reader.plugin_name for reader in manager.iter_compatible_readers(name)}

    assert "napari-tonescale" in readers(path)
    assert "napari-tonescale" not in readers(f"{path}.jpg")
