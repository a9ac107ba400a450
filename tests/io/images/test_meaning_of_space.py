"""Whose a scan is, where it lies, and what its values are."""

import dataclasses

import nibabel
import numpy as np
import pytest
from pydicom import uid
from support.dicom import flat, item, write_dicom
from support.study import SAGITTAL, write_series

import napari_tonescale as ts
from napari_tonescale.io.images.meaning import Space, fusion_obstacle
from napari_tonescale.stack.statistics.counting import is_image

NO_PLACE = {"ImagePositionPatient": None, "ImageOrientationPatient": None, "PixelSpacing": None}


def nifti_scan(folder, data, affine=None, **fields):
    image = nibabel.Nifti1Image(data, np.eye(4) if affine is None else affine)
    for name, value in fields.items():
        image.header[name] = value
    nibabel.save(image, path := folder / f"{len(list(folder.iterdir()))}.nii")
    return ts.read_image(path)[0]


def one_scan(folder, pixels=None, **attributes):
    path = write_dicom(folder / "a.dcm", flat(0) if pixels is None else pixels, **attributes)
    return ts.read_image(path)[0]


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        (Space("a", "1", "x"), Space("a", "1", "x"), ""),
        (Space("a", "1", "x"), Space("a", "2", "x"), ""),
        (Space("a", "1", "x"), Space("a", "1", "y"), "frames of reference"),
        (Space("a", "1", "x"), Space("a", "2", "y"), "different visits"),
        (Space("a", "1"), Space("a", "2"), "different visits"),
        (Space("a", "1", "x"), Space("b", "1", "x"), "different subjects"),
        (Space("a", "1", "x"), Space(space_code=4), "MNI space"),
        (Space(space_code=3), Space(space_code=4), "Talairach"),
        (Space(space_code=2), Space(space_code=4), ""),
        (Space("a", "1", "x"), Space(), ""),
    ],
)
def test_scans_are_fused_only_within_one_space(one, other, words):
    reason = fusion_obstacle(one, other)
    assert words in reason
    assert bool(reason) == bool(words)


def test_another_frame_is_named_before_and_after_resampling_and_stays_in_memory(tmp_path):
    write_series(tmp_path / "in", 1, range(3), FrameOfReferenceUID="1.2.77")
    write_series(tmp_path / "in", 2, range(3), FrameOfReferenceUID="1.2.88")
    anatomy, other = ts.read_image(tmp_path / "in")
    with pytest.warns(ts.TonescaleWarning, match="different frames of reference"):
        result = ts.resample(other, like=anatomy)
    with pytest.warns(ts.TonescaleWarning, match="different frames of reference"):
        ts.FigurePanel.of(anatomy, overlays=[(result, result.stack)])
    content = ts.write_image(tmp_path / "a.nii", result).read_bytes()
    assert b"1.2.88" not in content
    assert result.frame_of_reference.encode() not in content


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        (("Vale^Ida", "19510203", "F"), ("Crane^Otto", "19880910", "M"), False),
        (("Vale^Ida", "", ""), ("Crane^Otto", "", ""), False),
        (("Vale^Ida", "19510203", ""), ("Vale^Ida", "19880910", ""), False),
        (("Anon^001", "", ""), ("Anon^002", "", ""), False),
        (("Müller^Ida", "", "F"), ("MUELLER^I^M", "19510203", ""), True),
        (("Vale^Ida", "19510203", "F"), ("Crane^Ida", "19510203", "O"), True),
    ],
)
def test_an_id_alone_does_not_make_two_people_one(tmp_path, one, other, is_same):
    subjects = []
    for name, born, sex in (one, other):
        person = {"PatientName": name, "PatientBirthDate": born, "PatientSex": sex}
        person |= {"PatientID": tmp_path.name, "SpecificCharacterSet": "ISO_IR 192"}
        subjects.append(one_scan(tmp_path, **person).subject)
    assert (subjects[0] == subjects[1]) == is_same


@pytest.mark.parametrize(
    ("attributes", "description"),
    [
        ({"PatientName": "王^小明"}, "王小明胸部平扫"),
        ({"PatientName": "李^娜"}, "李娜头部"),
        ({"PatientName": "Yamada^Tarou=山田^太郎"}, "山田様頭部"),
        ({"PatientName": "김^민수"}, "김민수흉부"),
        ({"OtherPatientIDsSequence": [item(PatientID="4857773456")]}, "T1 4857773456"),
    ],
)
def test_identifiers_stay_out_of_names_in_every_script(tmp_path, attributes, description):
    text = {"SpecificCharacterSet": "ISO_IR 192", **attributes}
    assert one_scan(tmp_path, SeriesDescription=description, **text).name == "CT 4"
    assert one_scan(tmp_path, SeriesDescription="胸部", **text).name == "CT 4 胸部"


@pytest.mark.parametrize("dtype", [np.float32, np.int16, np.uint8])
def test_what_lies_outside_a_map_has_no_value(tmp_path, dtype):
    small = nifti_scan(tmp_path, np.full((4, 4, 4), 5, dtype))
    result = ts.resample(small, like=nifti_scan(tmp_path, np.zeros((8, 4, 4), np.int16)))
    assert np.count_nonzero(result.data == 5) == 4**3
    assert np.count_nonzero(np.isnan(result.data)) == 4**3


def test_nan_stays_nan(tmp_path):
    values = np.full((4, 4, 4), np.nan, np.float32)
    values[0] = -5
    scan = nifti_scan(tmp_path, values)
    np.testing.assert_array_equal(ts.resample(scan, like=scan).data, scan.data)


def test_the_outside_of_a_ct_is_padding_that_looks_like_air(tmp_path):
    write_series(tmp_path, 1, range(3), 40)
    write_series(tmp_path, 2, range(6))
    short, long = ts.read_image(tmp_path)
    result = ts.resample(short, like=long)
    assert result.data.dtype == np.int16
    assert np.all(result.data[3:] < -1000)
    assert is_image(result.data, result.padding).sum() == short.data.size


def test_a_cts_darkest_voxels_do_not_become_padding(tmp_path):
    write_series(tmp_path, 1, range(3))
    write_series(tmp_path, 2, range(6))
    short, long = ts.read_image(tmp_path)
    dark = dataclasses.replace(short, data=np.full_like(short.data, -2000))
    result = ts.resample(dark, like=long)
    assert is_image(result.data, result.padding).sum() == dark.data.size


@pytest.mark.parametrize("intent", [1002, 1003])
def test_labels_take_the_nearest_value(tmp_path, intent):
    labels = np.repeat([2, 41], 32).reshape(4, 4, 4).astype(np.int16)
    atlas = nifti_scan(tmp_path, labels, np.diag([2.0, 2, 2, 1]), intent_code=intent)
    assert np.unique(ts.resample(atlas, spacing=0.75).data).tolist() == [2, 41]


def test_undeclared_labels_get_a_warning_and_an_argument(tmp_path):
    atlas = nifti_scan(tmp_path, np.repeat([2, 41], 256).reshape(8, 8, 8).astype(np.int16))
    with pytest.warns(ts.TonescaleWarning, match="look like labels"):
        ts.resample(atlas, spacing=0.5)
    assert np.unique(ts.resample(atlas, spacing=0.5, labels=True).data).tolist() == [2, 41]


@pytest.mark.parametrize(
    ("shape", "intent"), [((3, 4, 5), 3), ((3, 4, 5, 1, 3), 1006), ((3, 4, 5, 2, 3), 1007)]
)
def test_an_intent_survives_reading_and_writing(tmp_path, shape, intent):
    values = np.random.default_rng(0).random(shape, np.float32)
    scan = nifti_scan(tmp_path, values, intent_code=intent, intent_p1=23)
    again = nibabel.load(ts.write_image(tmp_path / "again.nii", scan))
    assert again.header["intent_code"] == intent
    assert again.header["intent_p1"] == 23
    np.testing.assert_array_equal(again.get_fdata(), values)
    toned = nibabel.load(ts.write_image(tmp_path / "toned.nii", scan, scan.stack))
    assert toned.header["intent_code"] == 0


def test_a_qform_that_disagrees_gets_a_note(tmp_path):
    image = nibabel.Nifti1Image(np.zeros((20, 20, 20), np.int16), np.diag([2.0, 2, 2, 1]))
    image.set_qform(nibabel.affines.from_matvec(np.diag([-2.0, 2, 2]), [38, 0, 0]), "scanner")
    nibabel.save(image, tmp_path / "a.nii")
    with pytest.warns(ts.TonescaleWarning, match="disagree by up to 38 mm"):
        ts.read_image(tmp_path / "a.nii")


def test_every_label_has_a_gray_of_its_own(tmp_path):
    labels = np.repeat([0, 1, 2, 2035], 16).reshape(4, 4, 4).astype(np.int16)
    scan = nifti_scan(tmp_path, labels, intent_code=1002)
    grays = np.unique(scan.stack.apply(scan.data)).astype(int)
    assert len(grays) == 4
    assert np.diff(grays).min() > 30


def test_the_omitted_slices_of_a_label_map_are_its_background(tmp_path):
    frames = np.full((2, 4, 4), 5, np.uint8)
    frames[:, 0, 0] = 0
    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[1, 1], SpacingBetweenSlices=1)],
        PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    )
    each = [item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])]) for z in (0, 2)]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    kind = {"Modality": "SEG", "SegmentationType": "LABELMAP", "PixelPaddingValue": 5}
    scan = one_scan(tmp_path, frames, **NO_PLACE, **groups, **kind)
    assert np.all(scan.data[1] == 5)
    picture = scan.stack.apply(scan.data, padding=scan.padding)
    assert np.count_nonzero(picture) == 2


def test_a_real_world_mapping_ends_where_it_says(tmp_path):
    mapping = item(RealWorldValueSlope=0.5, RealWorldValueIntercept=0)
    mapping.add_new("RealWorldValueFirstValueMapped", "US", 1)
    mapping.add_new("RealWorldValueLastValueMapped", "US", 4)
    stored = np.array([[0, 1, 4, 5]], np.uint16)
    scan = one_scan(tmp_path, stored, Modality="MR", RealWorldValueMappingSequence=[mapping])
    np.testing.assert_array_equal(scan.data, [[np.nan, 0.5, 2, np.nan]])


@pytest.mark.parametrize(
    ("attributes", "mm", "label"),
    [
        ({}, 0.2, "mm at the detector"),
        ({"PixelSpacing": [0.2, 0.2]}, 0.2, "mm at the detector"),
        ({"PixelSpacing": [0.18, 0.18]}, 0.18, "about"),
        ({"EstimatedRadiographicMagnificationFactor": 2}, 0.1, "about"),
        ({"DistanceSourceToDetector": 1000, "DistanceSourceToPatient": 800}, 0.16, "about"),
    ],
)
def test_a_length_is_the_patients_or_says_that_it_is_not(tmp_path, attributes, mm, label):
    radiograph = NO_PLACE | {"Modality": "DX", "ImagerPixelSpacing": [0.2, 0.2]} | attributes
    scan = one_scan(tmp_path, flat(0, (64, 64)), **radiograph)
    (again,) = ts.read_image(ts.write_image(tmp_path / "a.tif", scan))
    ts.write_figure(tmp_path / "a.svg", ts.FigurePanel.of(again))
    assert again.spacing == pytest.approx((mm, mm))
    assert label in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_an_animal_gets_its_own_letters(tmp_path):
    animal = {"AnatomicalOrientationType": "QUADRUPED", "ImageOrientationPatient": SAGITTAL}
    assert ts.FigurePanel.of(one_scan(tmp_path, **animal)).letters == ("CR", "CD", "V", "D")


def test_the_tiles_of_a_slide_are_refused(tmp_path):
    slide = {"SOPClassUID": uid.VLWholeSlideMicroscopyImageStorage, "TotalPixelMatrixColumns": 12}
    with pytest.raises(ts.FileError, match="tiles of a slide"):
        one_scan(tmp_path, flat(0, (2, 4, 6)), **slide)


@pytest.mark.parametrize(
    ("description", "count", "role"),
    [
        ("Skeletal survey", 60, "anatomy"),
        ("task-localizer", 20, "anatomy"),
        ("Topogram", 1, "scout"),
    ],
)
def test_a_word_makes_a_scout_only_of_a_few_slices(tmp_path, description, count, role):
    write_series(tmp_path, 1, range(count), shape=(4, 4), SeriesDescription=description)
    assert ts.read_image(tmp_path)[0].role == role


@pytest.mark.parametrize(("degrees", "role"), [(20, "anatomy"), (50, "anatomy"), (90, "scout")])
def test_angled_slabs_are_no_scout(tmp_path, degrees, role):
    for slab, angle in enumerate(np.radians([0, degrees])):
        cosine, sine = np.cos(angle).round(6), np.sin(angle).round(6)
        for index in range(3):
            place = {
                "ImageOrientationPatient": [1, 0, 0, 0, cosine, sine],
                "ImagePositionPatient": np.round([0, -sine * index, cosine * index], 4).tolist(),
            }
            write_dicom(tmp_path / f"{slab}{index}.dcm", flat(0), Modality="MR", **place)
    assert {scan.role for scan in ts.read_image(tmp_path)} == {role}
