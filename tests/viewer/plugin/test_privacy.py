"""A patient's identifiers reach neither a layer nor what is saved from it."""

from napari.components import ViewerModel
from napari.plugins import _initialize_plugins
from support.dicom import flat, write_dicom


def test_a_layer_names_no_patient(tmp_path):
    folder = tmp_path / "Testname"
    for z in range(2):
        write_dicom(
            folder / f"Testname {z}.dcm",
            flat(z),
            z,
            PatientName="Testname^Given",
            SeriesDescription="head of Testname",
        )
    _initialize_plugins()
    (layer,) = ViewerModel().open(folder, plugin="napari-tonescale")
    assert layer.name == "CT 4"
    assert "Testname" not in repr(layer.metadata)
    layer.save(str(tmp_path / "saved.tif"), plugin="napari-tonescale")
    assert b"Testname" not in (tmp_path / "saved.tif").read_bytes()
