"""Which series of a study is shown."""

from support.study import write_series

from napari_tonescale.io.images.studies import read_study


def test_an_original_series_is_preferred_to_a_larger_derived_one(tmp_path):
    write_series(tmp_path, 1, range(5), ImageType=["ORIGINAL", "PRIMARY", "AXIAL"])
    write_series(tmp_path, 2, range(9), ImageType=["DERIVED", "SECONDARY", "AXIAL"])
    study = read_study(tmp_path)
    assert study.members[study.shown].scan.name == "CT 1"
