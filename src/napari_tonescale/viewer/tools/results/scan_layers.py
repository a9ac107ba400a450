"""Converting scans and studies into napari's layer data tuples."""

import hashlib
import math
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_tonescale.arrays import Array
from napari_tonescale.io.files import Inputs
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.studies import Member, Study
from napari_tonescale.io.last_steps import fingerprint
from napari_tonescale.stack.opacity import Shading
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.source import Source
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.outputs import texels
from napari_tonescale.viewer.scene import layers, placing
from napari_tonescale.viewer.scene.colormaps import OUR_COLORMAPS

LayerData = tuple[Any, dict[str, Any], str]
THUMBNAIL_SIDE = 48
"""The side of a series' thumbnail, in pixels."""
_PLACEMENT = ("scale", "translate", "units")


def scans_layer_data(scans: list[Scan]) -> list[LayerData]:
    """Return an image for each scan, each followed by hidden labels for any overlay planes."""
    among_volumes = _has_volume(scans)
    all_data = []
    for scan in scans:
        all_data += _with_overlay(scan, layer_data(scan, among_volumes), among_volumes)
    return all_data


def study_layers(study: Study) -> list[LayerData]:
    """Return the layer data of a study, with only its main series visible.

    napari takes its axes, units and extent from hidden layers too. So scouts and paperwork are
    shrunk to fit inside the main series, and their true placement is kept in their metadata.
    """
    scans = [member.scan for member in study.members]
    if len(scans) == 1 or all(member.middle is None for member in study.members):
        return scans_layer_data(scans)
    among_volumes = _has_volume([scan for scan in scans if scan.role == "anatomy"])
    images = [_member_data(member, among_volumes) for member in study.members]
    main = images[-1]
    all_data = []
    for index, (scan, image) in enumerate(zip(scans, images, strict=True)):
        settings = image[1]
        settings["visible"] = index == study.shown
        has_other_units = settings["units"][-1] != main[1]["units"][-1]
        if image is not main and (scan.role != "anatomy" or has_other_units):
            _fit_into(image, main)
        all_data += _with_overlay(_as_pages_if_unplaced(scan), image, among_volumes)
    return all_data


def _has_volume(scans: list[Scan]) -> bool:
    return any(len(scan.spacing) > 2 and scan.is_oriented for scan in scans)


def _with_overlay(scan: Scan, image: LayerData, among_volumes: bool) -> list[LayerData]:
    """Return an image's layer data, followed by hidden labels if the scan has overlay planes."""
    if scan.overlay is None:
        return [image]
    settings = {name: image[1][name] for name in _PLACEMENT}
    settings |= {"name": f"{scan.name} overlay", "visible": False}
    labels = placing.placing_of(scan, among_volumes).turned(scan.overlay)
    return [image, (labels, settings, "labels")]


def _member_data(member: Member, among_volumes: bool) -> LayerData:
    """Return the layer data of one series, with its thumbnail and any deferred read."""
    scan, middle, plane, unread = member
    image = layer_data(_as_pages_if_unplaced(scan), among_volumes)
    facts: layers.Facts = image[1]["metadata"][layers.METADATA_KEY]
    facts["series"] = {"role": scan.role, "plane": plane, "picture": b"", "fingerprint": b""}
    if middle is not None:
        facts["series"]["fingerprint"] = (
            fingerprint(middle, scan.rgb) + repr(scan.data.shape).encode()
        )
    if middle is not None and scan.role != "paperwork":
        facts["series"]["picture"] = _thumbnail(scan, middle)
    if unread is None:
        return image
    lazy_data, settings, kind = image
    data = layers.UnreadArray(lazy_data.dask, lazy_data.name, lazy_data.chunks, lazy_data.dtype)
    data.read = lambda: layer_data(_as_pages_if_unplaced(unread()), among_volumes)
    data.opened = unread.opened
    return data, settings, kind


def _as_pages_if_unplaced(scan: Scan) -> Scan:
    """Return paperwork, or a scout with no position, as a plain stack of 2D pages.

    Any other scan is returned as it is.
    """
    count = len(scan.spacing)
    # A single screen capture carries the position of the slice that it shows, which is not its own.
    has_slices = count > 2 and scan.data.shape[count - 3] > 1
    has_place = scan.affine is not None and (scan.role == "scout" or has_slices)
    if scan.role == "anatomy" or has_place or (scan.role == "scout" and count <= 3):
        return scan
    pages = math.prod(scan.data.shape[: count - 2])
    shape = (pages, *scan.data.shape[count - 2 :]) if pages > 1 else scan.data.shape[count - 2 :]
    overlay = scan.overlay
    return replace(
        scan,
        data=scan.data.reshape(shape),
        overlay=None if overlay is None else overlay.reshape(shape[: len(shape) - scan.rgb]),
        spacing=(1.0, *scan.spacing[-2:])[scan.rgb - len(shape) :],
        affine=None,
        positions=(),
        calibrated=False,
        timed=False,
    )


def _thumbnail(scan: Scan, plane: Array) -> bytes:
    """Return a square RGB thumbnail of a slice, as raw bytes."""
    from PIL import Image, ImageOps

    program = Program(scan.stack.steps, Source(plane, scan.padding, scan.rgb), preview=True)
    picture = Image.fromarray(program(plane)).convert("RGB")
    return ImageOps.pad(picture, (THUMBNAIL_SIDE, THUMBNAIL_SIDE)).tobytes()


def _fit_into(image: LayerData, main: LayerData) -> None:
    """Shrink a layer until it lies within the main series, and give it that one's units."""
    data, settings, _ = image
    main_data, main_settings, _ = main
    facts: layers.Facts = settings["metadata"][layers.METADATA_KEY]
    facts["own_placement"] = {name: settings[name] for name in _PLACEMENT}
    scale = np.array(settings["scale"], float)
    translate = np.zeros(len(scale))
    count = min(len(scale), len(main_settings["scale"]))
    shape = np.array(data.shape[: len(scale)])[-count:]
    main_scale = np.array(main_settings["scale"])[-count:]
    main_shape = np.array(main_data.shape[: len(main_settings["scale"])])[-count:]
    # The distance between the main series' outer voxel centres, or half a voxel on a flat axis.
    room = np.maximum(main_shape - 1, 0.5) * main_scale
    # Rows and columns shrink alike, so that a page keeps its proportions.
    scale[-2:] *= min(room[-2:] / (shape[-2:] * scale[-2:]))
    scale[-count:-2] = np.minimum(main_scale, room / shape)[:-2]
    # Centre the layer in the main series.
    translate[-count:] = np.add(
        main_settings["translate"][-count:],
        ((main_shape - 1) * main_scale - (shape - 1) * scale[-count:]) / 2,
    )
    units = (*settings["units"][:-count], *main_settings["units"][-count:])
    settings.update(scale=tuple(scale.tolist()), translate=tuple(translate.tolist()), units=units)
    facts["fitted_placement"] = {name: settings[name] for name in _PLACEMENT}


def add_layers(viewer: ViewerModel, made: list[LayerData]) -> list[Layer]:
    """Add layers as napari adds a reader's."""
    return [viewer.add_layer(Layer.create(*one)) for one in made]


def layer_data(scan: Scan, among_volumes: bool = False) -> LayerData:
    """Return the layer data that shows a scan as its file asks, even with no dock open.

    Its metadata holds what a dock will need, such as the unit, the padding and the file's windows.
    """
    stack = scan.stack
    program = Program(stack.steps, Source(scan.data, scan.padding), preview=True)
    shown = texels.closest_settings(
        Shading(program.tone_map(), program.recipe), np.dtype(scan.data.dtype)
    )
    placed = placing.placing_of(scan, among_volumes)
    ndim = len(placed.scale)
    facts: layers.Facts = {
        "presentation": stack.to_dict(),
        "windows": {name: Stack([step]).to_dict() for name, step in scan.windows.items()},
        "modality": scan.modality,
        "unit": scan.unit,
        "padding": scan.padding,
        "positions": scan.positions,
        "notes": tuple(scan.notes),
        "space": scan.space,
        "value_kind": scan.value_kind,
    }
    if scan.fitted_window:
        facts["windows"][layers.FITTED_WINDOW] = Stack([scan.fitted_window]).to_dict()
    if placed.note:
        facts["notes"] += (placed.note,)
    if placed.place:
        facts["place"] = placed.place
    if scan.timed:
        facts["time_step"] = scan.time_step
    if scan.applied:
        facts["stack"] = scan.applied
    if scan.files:
        facts["inputs"] = Inputs.of(scan.files)
    spatial = "mm" if scan.calibrated else "pixel"
    settings = {
        "name": scan.name,
        "rgb": scan.rgb,
        "scale": placed.scale,
        "translate": placed.translate,
        "units": ("pixel",) * (ndim - 3) + (spatial,) * min(ndim, 3),
        "contrast_limits": shown.limits,
        "metadata": layers.metadata(facts),
    }
    if ndim <= 4:
        settings["axis_labels"] = ("t", "z", "y", "x")[-ndim:]
    if shown.texels is not None and not scan.rgb:
        # Named by content, so that files which look alike share one entry in napari's menu.
        digest = hashlib.sha256(shown.texels.tobytes()).hexdigest()[:6]
        settings["colormap"] = texels.new_colormap(f"{OUR_COLORMAPS} file {digest}", shown.texels)
    arrays = [placed.turned(array, scan.rgb) for array in (scan.data, *scan.levels)]
    settings["multiscale"] = bool(scan.levels)
    data = arrays if scan.levels else arrays[0]
    return data, settings, "image"
