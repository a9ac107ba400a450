"""The lab's methods as the dock offers them: settings, a sample, and the work that gives layers."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes, Tracks

from napari_tonescale import lab
from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.lab import samples
from napari_tonescale.lab.tracing import Drawing
from napari_tonescale.model import Frozen, control
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SliceInWorld
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import regions

_PREVIEW_SIDE = 2048
_MAX_PREVIEW_ZOOM = 4


class LabResult(NamedTuple):
    """Layers to add, a sentence about them, and an SVG file's content if there is one."""

    layers: list[Layer]
    summary: str
    svg: str = ""


class Method(Frozen):
    """A lab method. The fields of a subclass become its controls in the dock."""

    title: ClassVar[str]

    @abstractmethod
    def add_sample(self, viewer: ViewerModel) -> None:
        """Add a layer that suits these settings."""

    @abstractmethod
    def work(self, session: Session) -> Callable[[], LabResult]:
        """Read the inputs from the layer on the UI thread, and return a function for a worker."""


class Demosaicking(Method):
    """Restore every band from a mosaic of one band at each pixel."""

    title = "Demosaicking"
    pattern: Literal["RGGB", "GRBG", "GBRG", "BGGR", "seven bands"] = control(
        "RGGB", tip="The filter array, from its top left corner"
    )
    noise: float = control(
        0.0, ge=0, tip="The standard deviation of the sensor's noise, in the layer's units"
    )
    blur: float = control(0.0, unit="px", ge=0, tip="The standard deviation of the lens's blur")

    @property
    def _tile(self) -> np.ndarray:
        if self.pattern == "seven bands":
            return lab.SEVEN_BANDS
        return np.reshape(["RGB".index(letter) for letter in self.pattern], (2, 2))

    def add_sample(self, viewer: ViewerModel) -> None:
        from skimage.data import astronaut

        if self.pattern == "seven bands":
            bands = samples.seven_bands(astronaut())
        else:
            bands = np.moveaxis(astronaut(), -1, 0)
        viewer.add_image(lab.make_mosaic(bands, self._tile), name=f"mosaic ({self.pattern})")

    def work(self, session: Session) -> Callable[[], LabResult]:
        mosaic, layer = session.image.slice_in_view(), session.layer
        place = SliceInWorld.of(session.viewer, layer)
        name = f"{layer.name} [demosaicked]"
        limits = layer.contrast_limits

        def compute() -> LabResult:
            bands = lab.demosaic(mosaic, self._tile, self.noise, self.blur).astype(np.float32)
            if len(bands) == 3:
                made = place.image(np.moveaxis(bands, 0, -1), name=name, contrast_limits=limits)
            else:
                made = place.series(bands, "band", name=name, contrast_limits=limits)
            return LabResult([made], f"Restored {len(bands)} bands.")

        return compute


class Tracing(Method):
    """Trace the slice in view, as its steps show it, into a figure that scales."""

    title = "Raster to SVG"
    colours: int = control(
        32,
        ge=2,
        le=256,
        slider=(2, 128),
        tip="How many colours or grays divide the picture into regions",
    )
    smallest: int = control(
        4, label="smallest region", unit="px", ge=1, tip="Smaller ones join their neighbours"
    )
    tolerance: float = control(
        0.5, unit="px", gt=0, le=1, slider=(0.1, 1), tip="How far a curve may lie from a boundary"
    )
    editable: bool = control(
        False,
        label="as a shapes layer",
        tip="Add shapes that you can edit, in place of a picture of them. "
        "napari then pauses for some seconds",
    )

    def add_sample(self, viewer: ViewerModel) -> None:
        viewer.open_sample("napari-tonescale", "ct")

    def work(self, session: Session) -> Callable[[], LabResult]:
        toned = regions.toned_slice(session)
        place = SliceInWorld.of(session.viewer, session.layer)
        name = session.layer.name
        height, width = np.abs(session.layer.scale[list(session.source.axes)])

        def compute() -> LabResult:
            levels = np.nan_to_num(toned())
            picture = np.rint(255 * levels).astype(np.uint8)
            drawing = lab.trace(picture, self.colours, self.smallest, self.tolerance)
            make_layer = _shapes_layer if self.editable else _preview_layer
            made = make_layer(drawing, f"{name} [traced]", place)
            svg = drawing.svg(height / width)
            summary = f"{len(drawing.shapes):,} shapes; {len(svg) / 1000:,.0f} kB as SVG."
            return LabResult([made], summary, svg)

        return compute


def _shapes_layer(drawing: Drawing, name: str, place: SliceInWorld) -> Layer:
    # Outlines reach beyond the picture, and napari has no view box to cut them off.
    edge = np.subtract(drawing.size, 0.5)
    return Shapes(
        [place.points(np.clip(shape.polygon(), -0.5, edge)) for shape in drawing.shapes],
        shape_type="polygon",
        face_color=np.array([shape.colour for shape in drawing.shapes]) / 255,
        edge_width=0,
        opacity=1,
        name=name,
        **place.settings,
    )


def _preview_layer(drawing: Drawing, name: str, place: SliceInWorld) -> Layer:
    """Return an image layer of the shapes, finer than the slice so that their curves show."""
    zoom = int(np.clip(_PREVIEW_SIDE // max(drawing.size), 1, _MAX_PREVIEW_ZOOM))
    return place.with_pixel_size(1 / zoom).image(_rasterized(drawing, zoom), name=name)


def _rasterized(drawing: Drawing, zoom: int) -> Array:
    from PIL import Image as PillowImage
    from PIL import ImageDraw

    rows, columns = drawing.size
    picture = PillowImage.new("RGB", (zoom * columns, zoom * rows), drawing.shapes[0].colour)
    painter = ImageDraw.Draw(picture)
    for shape in drawing.shapes:
        # Scale about the picture's edge, which is half a pixel before the first centre.
        corners = np.rint((shape.polygon() + 0.5) * zoom - 0.5)
        painter.polygon(corners[:, ::-1].ravel().tolist(), fill=shape.colour)
    return np.asarray(picture)


class Tracking(Method):
    """Follow small moving targets through a time series with a still background."""

    title = "Soliton tracking"
    radius: float = control(
        4.0, label="target radius", unit="px", ge=1, tip="About how large a target is"
    )
    threshold: float = control(
        4.0,
        unit="× noise",
        gt=0,
        slider=(2, 8),
        tip="How far a target must stand out, in standard deviations of the noise",
    )
    dark: bool = control(
        False, label="dark targets", tip="Whether targets are darker than the background"
    )

    def add_sample(self, viewer: ViewerModel) -> None:
        viewer.add_image(samples.moving_target(noise=0.5)[0], name="moving target (invented)")

    def work(self, session: Session) -> Callable[[], LabResult]:
        layer = session.layer
        frames = session.source.array
        if layer.ndim != 3 or layer.rgb:
            raise ParameterError("Tracking needs a grayscale layer of (time, y, x).")
        settings = layers.placement(layer)
        name = layer.name

        def compute() -> LabResult:
            found = lab.track(frames, self.radius, self.threshold, self.dark)
            made = [
                Image(
                    found.pattern,
                    name=f"{name} [solitons]",
                    colormap="magenta",
                    blending="additive",
                    contrast_limits=(0, 1),
                    **settings,
                )
            ]
            if len(found.tracks):
                made.append(Tracks(found.tracks, name=f"{name} [tracks]", **settings))
            return LabResult(made, f"Tracks found: {len(np.unique(found.tracks[:, 0]))}.")

        return compute


METHODS = (Demosaicking, Tracing, Tracking)
