"""A patient's identifiers reach no name that is taken from a header."""

import zipfile

import pytest
from support import contents
from support.dicom import flat, write_dicom

import napari_tonescale as ts


@pytest.mark.parametrize(
    ("keyword", "value", "text"),
    [
        ("PatientName", "Testname^Given", "Given head"),
        ("PatientID", "778899", "head778899"),
        ("OtherPatientIDs", "554433", "head 554433"),
        ("OtherPatientNames", "Formername^Given", "head formername"),
        ("PatientBirthDate", "19700203", "head 1970-02-03"),
        ("AccessionNumber", "A246810", "head a246810"),
    ],
)
def test_each_identifier_alone_keeps_a_description_out(tmp_path, keyword, value, text):
    harmless = write_dicom(tmp_path / "a.dcm", flat(1), SeriesDescription=text)
    assert ts.read_image(harmless)[0].name == f"CT 4 {text}"
    telling = write_dicom(tmp_path / "b.dcm", flat(1), SeriesDescription=text, **{keyword: value})
    assert ts.read_image(telling)[0].name == "CT 4"


def test_an_archive_is_not_unpacked_to_disk(tmp_path, monkeypatch):
    image = write_dicom(tmp_path / "a.dcm", flat(7))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(image, "a.dcm")
    image.unlink()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))  # So any use of it fails.
    before = contents(tmp_path)
    assert ts.read_image(tmp_path / "a.zip")[0].data.max() == 7
    assert contents(tmp_path) == before
