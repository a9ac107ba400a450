import numpy as np
import pytest
from npe2 import PluginManager
from support import dicom_window, to_bytes, worst_difference
from support.dicom import write_dicom
from support.gui import choose, screen

from napari_tonescale.io.images.finding import holds_images

RAMP = np.arange(-300, 724, dtype=np.int16).reshape(32, 32)


@pytest.mark.parametrize(
    ("attributes", "tones"),
    [
        ({}, dicom_window(RAMP, 40, 400)),
        ({"PhotometricInterpretation": "MONOCHROME1"}, 1 - dicom_window(RAMP, 40, 400)),
        ({"VOILUTFunction": "SIGMOID"}, 1 / (1 + np.exp(-4 * (RAMP - 40) / 400))),
    ],
)
@pytest.mark.essential
def test_a_file_looks_right_before_and_after_a_dock_opens(
    viewer, open_dock, tmp_path, attributes, tones
):
    for z in range(3):
        usual = {"WindowCenter": 40, "WindowWidth": 400, "PixelSpacing": [0.5, 0.5]}
        write_dicom(tmp_path / f"IM{z}", RAMP, 2 * z, **usual, **attributes)
    (layer,) = viewer.open(tmp_path, plugin="napari-tonescale")
    assert list(layer.scale) == [2, 0.5, 0.5]
    assert str(layer.units[0]) == "millimeter"
    assert worst_difference(screen(viewer), to_bytes(tones)) <= 1
    choose(open_dock("Tone scale").panel.add, "Invert")
    assert worst_difference(screen(viewer), to_bytes(1 - tones)) <= 1


def get_potential_readers(path):
    return [reader.plugin_name for reader in PluginManager.instance().iter_compatible_readers(path)]


def test_napari_offers_the_reader_for_any_name_but_a_pictures(viewer, tmp_path):
    for name in ("a.dcm", "A.DCM", "IM0001", "1.2.840.5", "lung", "x.img", "ab12ff", "x.nii.gz"):
        assert "napari-tonescale" in get_potential_readers(str(tmp_path / name))
    for name in ("a.png", "a.TIF", "a.tiff", "a.jpg", "a.npy", "a.csv", "a.bmp", "a.gif", "a.mp4"):
        assert "napari-tonescale" not in get_potential_readers(str(tmp_path / name))
    (tmp_path / "notes.txt").write_text("no image")
    assert not holds_images(str(tmp_path))


@pytest.mark.parametrize(
    ("key", "shape"), [("ct", (512, 512)), ("mr", (300, 484)), ("ramp", (512, 4096))]
)
def test_samples(viewer, key, shape):
    assert viewer.open_sample("napari-tonescale", key)[0].data.shape == shape
