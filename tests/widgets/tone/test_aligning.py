"""What lies over an anatomy is on its grid, and of its patient."""

import nibabel
import numpy as np
import pytest
from support.gui import settle, wait
from support.study import write_series

import napari_tonescale as ts
from napari_tonescale.viewer import show
from napari_tonescale.viewer.scene import placing
from napari_tonescale.viewer.session.readout import readout
from napari_tonescale.viewer.tools.navigation import series
from napari_tonescale.viewer.tools.results import exporting
from napari_tonescale.viewer.tools.results.figures import figure_of

SHAPE = (60, 60, 20)
SPOT = np.array([45, 42, 12])


def turned(**angles):
    matrix = nibabel.eulerangles.euler2mat(
        **{axis: np.radians(one) for axis, one in angles.items()}
    )
    middle = np.subtract(SHAPE, 1) / 2
    return nibabel.affines.from_matvec(matrix, middle - matrix @ middle)


def open_ball(viewer, path, affine):
    """A ball at one place in the patient, on a grid with this affine."""
    places = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(SHAPE), 0, -1))
    ball = np.linalg.norm(places - SPOT, axis=-1) < 4
    nibabel.save(nibabel.Nifti1Image(ball.astype(np.float32), affine), path)
    return viewer.open(path, plugin="napari-tonescale")[0]


def drawn_centre(layer):
    return layer.data_to_world(np.argwhere(np.asarray(layer.data) > 0.5).mean(axis=0))


@pytest.mark.parametrize(
    ("of_anatomy", "of_map"),
    [
        (turned(z=4), np.eye(4)),
        (np.eye(4), turned(x=10)),
        (np.eye(4) + np.diag([0, 0.3, 0], 1), turned(y=-6)),
    ],
)
@pytest.mark.essential
def test_an_overlay_is_aligned_by_itself(viewer, open_dock, tmp_path, of_anatomy, of_map):
    anatomy = open_ball(viewer, tmp_path / "t1.nii", of_anatomy)
    recorded = open_ball(viewer, tmp_path / "map.nii", of_map)
    assert np.linalg.norm(np.subtract(drawn_centre(recorded), drawn_centre(anatomy))) > 1
    dock = open_dock("Tone scale")
    dock.show_as_overlay()
    settle(dock)
    aligned = dock.session.layer
    assert drawn_centre(aligned) == pytest.approx(drawn_centre(anatomy), abs=0.25)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["t1", "map [aligned]"]
    assert recorded not in series.listed(viewer)
    assert "lies on" not in dock.display_note.text()

    show(viewer, recorded, ts.Stack([ts.Window.from_range(0, 1), ts.Opacity(low=0.7, high=0.7)]))
    assert dock.session.stack.recipe.opacities[0].low == 0.7
    viewer.dims.point = viewer.cursor.position = drawn_centre(aligned)
    assert "(interpolated)" in readout(dock.session)
    assert exporting.INTERPOLATED in exporting.exporter(dock.session, tmp_path / "a.tif")()


def test_the_slider_steps_through_the_anatomy_under_an_aligned_map(viewer, open_dock, tmp_path):
    open_ball(viewer, tmp_path / "t1.nii", np.diag([1, 1, 2, 1]) @ turned(z=4))
    lower = nibabel.affines.from_matvec(np.eye(3), (0, 0, -5))
    open_ball(viewer, tmp_path / "map.nii", lower)
    assert viewer.dims.nsteps[0] == 44  # napari spans both, from -5 to 38 mm, in steps of 1 mm.
    dock = open_dock("Tone scale")
    dock.show_as_overlay()
    settle(dock)
    assert viewer.dims.nsteps[0] == SHAPE[2]


def test_layers_out_of_place_earn_a_warning_whichever_is_selected(viewer, open_dock, tmp_path):
    anatomy = open_ball(viewer, tmp_path / "t1.nii", turned(z=4))
    other = open_ball(viewer, tmp_path / "t2.nii", np.eye(4))
    other.opacity = 0.5
    dock = open_dock("Tone scale")
    for layer in (anatomy, other):
        viewer.layers.selection.active = layer
        settle(dock)
        assert "mm off" in dock.display_note.text()
    assert "mm off" in " ".join(figure_of(dock.session).notes)


def test_series_that_are_oblique_alike_need_no_aligning(viewer, tmp_path):
    finer = (
        turned(z=20)
        @ np.diag([0.5, 0.5, 1, 1])
        @ nibabel.affines.from_matvec(np.eye(3), [29.5, 29.5, 0])
    )
    one = open_ball(viewer, tmp_path / "a.nii", turned(z=20))
    assert placing.mm_out_of_place(one, open_ball(viewer, tmp_path / "b.nii", finer)) == 0


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ({"FrameOfReferenceUID": "1.2.6"}, "different frames of reference"),
        ({"PatientID": "B"}, "different subjects"),
        ({"StudyInstanceUID": "1.2.9"}, None),
    ],
)
def test_another_space_is_still_named_after_resampling(viewer, open_dock, tmp_path, own, words):
    usual = {"FrameOfReferenceUID": "1.2.5", "PatientID": "A"}
    write_series(tmp_path / "ct", 1, range(8), 40, **usual)
    write_series(tmp_path / "pet", 2, range(0, 8, 2), 5, Modality="PT", **usual | own)
    for name in ("ct", "pet"):
        viewer.open(tmp_path / name, plugin="napari-tonescale")
    wait(50)
    dock = open_dock("Tone scale")
    for action in (dock.show_as_overlay, dock.reading.resample.click):
        action()
        settle(dock)
        assert words in dock.display_note.text() if words else not dock.display_note.text()
    assert dock.session.layer.name == "PT 2 [aligned]"


def test_a_timed_scout_keeps_its_time_axis_and_place(viewer, tmp_path):
    write_series(tmp_path, 1, range(9))
    for point in (1, 2):
        run = {
            "ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"],
            "TemporalPositionIdentifier": point,
        }
        write_series(tmp_path / str(point), 2, range(4), **run)
    scout, _ = viewer.open(tmp_path, plugin="napari-tonescale")
    assert scout.data.shape[:2] == (2, 4)
    assert placing.oriented_place(scout) is not None
