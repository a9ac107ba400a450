"""A patient's identifiers reach neither the names nor the contents of a batch's outputs."""

import gzip
import zipfile

import pytest
from PIL import Image
from support.dicom import flat, write_dicom

import napari_tonescale as ts

PATIENT = {
    "PatientName": "Testname^Given",
    "PatientID": "ID778899",
    "PatientBirthDate": "19700203",
    "AccessionNumber": "A246810",
}


def output_names(source, out):
    summary = ts.apply_to_files(source, out, form="tiff")
    assert not summary.problems
    return [path.relative_to(out).as_posix() for path in summary.written]


@pytest.mark.parametrize("word", ["Testname", "ID778899", "19700203", "A246810"])
def test_an_identifying_folder_or_file_name_is_not_used(tmp_path, word):
    write_dicom(tmp_path / "in" / f"of {word}" / "day 1" / f"{word}.dcm", flat(1), **PATIENT)
    (name,) = output_names(tmp_path / "in", tmp_path / "out")
    assert word not in name
    assert "/day 1/" in name
    assert ts.apply_to_files(tmp_path / "in", tmp_path / "out", form="tiff").skipped


def test_an_identifying_archive_name_is_not_used(tmp_path):
    image = write_dicom(tmp_path / "a.dcm", flat(1), **PATIENT)
    with zipfile.ZipFile(tmp_path / "Testname.zip", "w") as archive:
        archive.write(image, "Testname/a.dcm")
    (name,) = output_names(tmp_path / "Testname.zip", tmp_path / "out")
    assert "Testname" not in name
    assert name.endswith("/CT 4.tif")


def test_a_patients_folder_is_not_used_for_the_other_images_in_it(tmp_path):
    folder = tmp_path / "in" / "Testname"
    write_dicom(folder / "ct" / "a.dcm", flat(1), **PATIENT)
    write_dicom(folder / "anonymous.dcm", flat(1), SeriesInstanceUID="1.5")
    Image.new("L", (4, 4)).save(folder / "screenshot.png")
    names = output_names(tmp_path / "in", tmp_path / "out")
    assert sorted(name.partition("/")[2] for name in names) == [
        "anonymous.tif",
        "ct/a.tif",
        "screenshot.tif",
    ]
    assert "Testname" not in " ".join(names)


@pytest.mark.parametrize("form", ["png", "tiff", "nifti", "zarr", "ome-zarr"])
def test_no_header_is_exported(tmp_path, form):
    header = PATIENT | {"InstitutionName": "Testclinic", "StudyInstanceUID": "1.2.97531"}
    for z in range(2):
        write_dicom(tmp_path / "in" / "Testname" / f"{z}.dcm", flat(z), z, **header)
    assert ts.apply_to_files(tmp_path / "in", tmp_path / "out", form=form).written
    for file in (tmp_path / "out").rglob("*"):
        if file.is_file():
            content = file.read_bytes()
            if file.suffix == ".gz":
                content = gzip.decompress(content)
            for text in ("Testname", *header.values()):
                assert text.encode() not in content
