"""Patient space, planes, corner text and saving, on a real canvas."""

import nibabel
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from npe2 import PluginManager
from PIL import Image
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scipy.ndimage import center_of_mass
from support import pydicom_file
from support.dicom import write_dicom
from support.gui import answer_file_dialogs, canvas, choose, click, settle

import napari_tonescale as ts
from napari_tonescale.viewer import set_display, show
from napari_tonescale.viewer.plugin.writer import write_layer

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")
ACQUIRED = {
    "axial": [1, 0, 0, 0, 1, 0],
    "coronal": [1, 0, 0, 0, 0, -1],
    "sagittal": [0, 1, 0, 0, 0, -1],
}
CENTRE = np.array([10, 20, 30])
MARKER = CENTRE + np.array([6, -6, 6])  # Left, front and top, in DICOM's LPS.
# The letters at the top, bottom, left and right, and the marker's corner.
VIEWS = {"axial": ("APRL", "right"), "coronal": ("SIRL", "right"), "sagittal": ("SIAP", "left")}


def write_phantom(folder, plane, form="dicom", turn=0):
    """Write a volume with a bright cube at `MARKER`, and return its data and RAS affine."""
    axes = np.reshape(ACQUIRED[plane], (2, 3))
    axes = np.array([*axes, np.cross(*axes)]) * [[1], [1.5], [2]]
    axes = axes @ [[1, 0, 0], [0, np.cos(turn), np.sin(turn)], [0, -np.sin(turn), np.cos(turn)]]
    corner = CENTRE - np.array([12, 8, 6]) @ axes
    lps = np.indices((25, 17, 13)).T @ axes + corner
    data = np.where(np.abs(lps - MARKER).max(axis=-1) <= 2, 1000, 100).astype("i2")
    affine = np.diag([-1, -1, 1, 1]) @ np.vstack([np.column_stack([axes.T, corner]), [0, 0, 0, 1]])
    folder.mkdir()
    if form == "nifti":
        nibabel.Nifti1Image(data.T, affine).to_filename(folder / "a.nii")
    for z, pixels in enumerate(data if form == "dicom" else ()):
        write_dicom(
            folder / f"{z}.dcm", pixels, PixelSpacing=[1.5, 1], WindowCenter=500, WindowWidth=1000,
            ImagePositionPatient=lps[z, 0, 0].round(6).tolist(), PatientName="Roe^Jo",
            ImageOrientationPatient=(axes[:2] / [[1], [1.5]]).round(8).ravel().tolist(),
        )  # fmt: skip
    return data, affine


def texts(viewer):
    return {
        o.position: o.text
        for o in viewer.canvas.overlays.values()
        if o.visible and hasattr(o, "text")
    }


def letters(viewer):
    edges = "top_center", "bottom_center", "middle_left", "middle_right"
    return "".join(texts(viewer).get(edge, "") for edge in edges)


def marker_corner(viewer):
    """Return the quadrant of the canvas in which the bright marker is seen."""
    shot = viewer.screenshot(flash=False)[70:-70, 40:-40, 0]
    y, x = np.argwhere(shot > 240).mean(axis=0) / shot.shape
    return "top" if y < 0.45 else "bottom", "left" if x < 0.5 else "right"


@pytest.fixture(autouse=True, scope="module")
def _plugins():
    PluginManager.instance().discover()


@pytest.fixture
def dock(open_dock):
    return open_dock("Tone scale")


def opened(viewer, dock, path):
    layer = viewer.open(path, plugin="napari-tonescale")[0]
    settle(dock)
    return layer


@pytest.mark.parametrize("form", ["dicom", pytest.param("nifti", marks=pytest.mark.slow)])
@pytest.mark.parametrize("acquired", ACQUIRED)
def test_the_marker_is_in_the_right_corner_under_the_right_letters(
    viewer, dock, tmp_path, acquired, form
):
    write_phantom(tmp_path / "in", acquired, form)
    layer = opened(viewer, dock, tmp_path / "in")
    assert letters(viewer) == VIEWS[acquired if form == "dicom" else "axial"][0]
    np.testing.assert_allclose(
        layer.data_to_world(np.argwhere(layer.data == 1000).mean(axis=0)), MARKER[::-1]
    )
    for plane, (wanted, side) in VIEWS.items():
        dock.reading.plane.setCurrentText(plane.title())
        viewer.dims.point = MARKER[::-1]
        settle(dock)
        assert letters(viewer) == wanted
        assert marker_corner(viewer) == ("top", side)


def test_keys_rolling_and_3d_keep_the_patient_upright_and_unmirrored(viewer, dock, tmp_path):
    write_phantom(tmp_path / "in", "axial")
    opened(viewer, dock, tmp_path / "in")
    for plane in ("sagittal", "coronal", "axial"):
        viewer.dims.roll()
        settle(dock)
        assert letters(viewer) == VIEWS[plane][0]
    viewer.dims.ndisplay = 3
    for number, (wanted, side) in enumerate(VIEWS.values(), 1):
        QTest.keyClick(
            canvas(viewer), getattr(Qt.Key, f"Key_{number}"), Qt.KeyboardModifier.AltModifier
        )
        settle(dock)
        assert letters(viewer) == wanted
        assert marker_corner(viewer) == ("top", side)
    viewer.layers.clear()
    assert viewer.scene.camera.orientation == ("towards", "down", "right")


def test_corner_text_and_the_wheel(viewer, dock, tmp_path):
    def wheel(modifier):
        at = QPointF(200, 200)
        buttons, phase = Qt.MouseButton.NoButton, Qt.ScrollPhase.NoScrollPhase
        QApplication.sendEvent(
            canvas(viewer),
            QWheelEvent(at, at, QPoint(), QPoint(0, 120), buttons, modifier, phase, False),
        )
        settle(dock)
        return texts(viewer)["bottom_right"], viewer.scene.camera.zoom

    write_phantom(tmp_path / "in", "axial")
    opened(viewer, dock, tmp_path / "in")
    assert texts(viewer)["bottom_left"] == "W 1000  C 500 HU"
    choose(dock.view_menu, "Wheel")
    zoom = viewer.scene.camera.zoom
    # The middle slice, number 7, is at 30 mm, and slices are 2 mm apart.
    text, new_zoom = wheel(Qt.KeyboardModifier.NoModifier)
    assert text == "slice 8 of 13\n32.0 mm superior"
    assert new_zoom == zoom
    text, new_zoom = wheel(Qt.KeyboardModifier.ControlModifier)
    assert text == "slice 8 of 13\n32.0 mm superior"
    assert new_zoom == pytest.approx(1.2 * zoom)
    choose(dock.view_menu, "Corner text")
    assert len(texts(viewer)) == 4  # Only the orientation letters.
    assert dock.scroll_area.verticalScrollBar().maximum() == 0


def test_no_orientation_no_letters(viewer, dock, tmp_path):
    opened(
        viewer,
        dock,
        write_dicom(tmp_path / "a.dcm", np.ones((3, 4, 4), "i2"), ImageOrientationPatient=None),
    )
    assert letters(viewer) == ""
    assert not dock.reading.plane.isVisible()


def test_an_oblique_series_says_so_and_one_click_puts_it_in_place(viewer, dock, tmp_path):
    data, affine = write_phantom(tmp_path / "in", "axial", turn=0.4)
    marker = (affine @ [*center_of_mass(data > 100)[::-1], 1])[2::-1] * [1, -1, -1]
    opened(viewer, dock, tmp_path / "in")
    assert "mm off, as the slices are oblique" in dock.notes.text()
    assert letters(viewer) == "AIPSRL"
    click(dock.reading.resample)
    settle(dock)
    layer = viewer.layers[-1]
    above_background = np.maximum(layer.data - 100, 0)  # The grid's corners are padding.
    np.testing.assert_allclose(
        layer.data_to_world(center_of_mass(above_background)), marker, atol=0.1
    )
    assert letters(viewer) == "APRL"
    assert dock.notes.text() == "Resampled"


def test_overlays_open_hidden_and_the_image_is_selected(viewer, dock):
    image = opened(viewer, dock, pydicom_file("examples_overlay.dcm"))
    assert not viewer.layers[1].visible
    assert viewer.layers.selection.active == image
    np.testing.assert_array_equal(viewer.layers[1].extent.world, image.extent.world)


@pytest.mark.parametrize("form", ["dicom", "nifti"])
@pytest.mark.parametrize("acquired", ACQUIRED)
def test_a_saved_nifti_has_the_sources_voxels_and_affine(tmp_path, acquired, form):
    data, affine = write_phantom(tmp_path / "in", acquired, form, turn=0.2)
    viewer = ViewerModel()
    (layer,) = viewer.open(tmp_path / "in", plugin="napari-tonescale")
    # 1020 = 4 × 255, so the window divides each value by 4.
    stack = ts.Stack([ts.Window.from_range(0, 1020)])
    for saved, values in (
        (layer, data),
        (show(viewer, layer, stack, "layer"), data // 4),
        (show(viewer, layer, stack, "live"), data // 4),
    ):
        saved.save(tmp_path / "x.nii.gz", plugin="napari-tonescale")
        image = nibabel.load(tmp_path / "x.nii.gz")
        np.testing.assert_array_equal(image.dataobj, values.T)
        np.testing.assert_allclose(image.affine, affine, atol=1e-4)
    if form == "nifti":
        with pytest.raises(ts.FileError, match="overwrite an input"):
            write_layer(tmp_path / "in" / "a.nii", *layer.as_layer_data_tuple()[:2])


@pytest.mark.parametrize("name", ["x.tif", "x.zarr"])
def test_any_layer_is_saved_with_its_spacing_and_units(tmp_path, name):
    data = np.arange(120, dtype="u2").reshape(4, 5, 6)
    ViewerModel().add_image(data, scale=(300, 200, 100), units=("um",) * 3).save(
        tmp_path / name, plugin="napari-tonescale"
    )
    (scan,) = ts.read_image(tmp_path / name)
    np.testing.assert_array_equal(scan.data, data)
    assert scan.spacing == pytest.approx((0.3, 0.2, 0.1))
    assert scan.calibrated
    if name == "x.tif":
        with tifffile.TiffFile(tmp_path / name) as file:
            assert file.imagej_metadata["spacing"] == pytest.approx(0.03)
            assert file.imagej_metadata["unit"] == "cm"


@pytest.mark.parametrize(
    ("name", "entry", "plugin"),
    [
        ("x.nii.gz", "At 16", "napari-tonescale"),
        pytest.param("x.ome.zarr", "At 8", "napari-tonescale", marks=pytest.mark.slow),
        pytest.param("x.tif", "At 8", "napari", marks=pytest.mark.slow),
        ("x.png", "This slice", "napari"),
    ],
)
def test_an_export_is_not_linearized_again(
    viewer, dock, tmp_path, monkeypatch, name, entry, plugin
):
    dim = ts.DisplayProfile(name="dim", origin="invented", table=[(0,) * 3, (102,) * 3])
    set_display(viewer, dim)
    write_phantom(tmp_path / "in", "coronal")
    opened(viewer, dock, tmp_path / "in")
    viewer.dims.point = MARKER[::-1]
    answer_file_dialogs(monkeypatch, tmp_path / name)
    choose(dock.export, "Put the viewer's table")
    choose(dock.export, entry)
    settle(dock)
    viewer.layers.clear()
    (layer,) = viewer.open(tmp_path / name, plugin=plugin)
    settle(dock)
    assert "not linearized again" in dock.display_note.text()
    assert dock.display_note.text().startswith("Made with Window")
    assert dock.session.stack.apply(np.asarray(layer.data)).max() == 102 or plugin == "napari"
    # The table's white is level 102, and 65535 / 255 = 257 scales that to 16 bits.
    assert np.max(np.asarray(layer.data)) == 102 * (257 if "16" in entry else 1)
    if name == "x.png":
        assert np.array(Image.open(tmp_path / name))[6, 18] == 102


def test_a_volume_as_png_is_a_folder_of_slices(tmp_path):
    ViewerModel().add_image(np.zeros((3, 5, 6), "u1")).save(
        tmp_path / "x.png", plugin="napari-tonescale"
    )
    assert sorted(path.name for path in (tmp_path / "x").iterdir()) == [
        "0000.png",
        "0001.png",
        "0002.png",
    ]
