"""The lab's methods as the dock offers them: settings, a sample, and the work that gives layers."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes, Tracks

from napari_tonescale import lab
from napari_tonescale.errors import ParameterError
from napari_tonescale.lab import samples
from napari_tonescale.model import Frozen, control
from napari_tonescale.viewer.base import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import regions


class Outcome(NamedTuple):
    """Layers to add, a sentence about them, and an SVG file's content if there is one."""

    layers: list[Layer]
    summary: str
    svg: str = ""


class Method(Frozen):
    """A subclass's fields give its controls."""

    title: ClassVar[str]

    @abstractmethod
    def add_sample(self, viewer: ViewerModel) -> None:
        """Add a layer that suits these settings."""

    @abstractmethod
    def work(self, session: Session) -> Callable[[], Outcome]:
        """Work for another thread, on a session's layer."""


def _flat_placement(session: Session) -> dict[str, Any]:
    """Over the slice in view."""
    layer, axes = session.layer, list(session.source.axes)
    return {
        "scale": layer.scale[axes],
        "translate": layer.translate[axes],
        "units": [layer.units[axis] for axis in axes],
    }


class Demosaicking(Method):
    """Restore every band from a mosaic of one band at each pixel."""

    title = "Demosaicking"
    pattern: Literal["RGGB", "GRBG", "GBRG", "BGGR", "seven bands"] = control(
        "RGGB", tip="The filter array, from its top left corner"
    )
    noise: float = control(0.0, ge=0, tip="The SD of the sensor's noise, in the layer's units")
    blur: float = control(0.0, unit="px", ge=0, tip="The σ of the lens's blur")

    @property
    def _tile(self) -> np.ndarray:
        if self.pattern == "seven bands":
            return lab.SEVEN_BANDS
        return np.reshape(["RGB".index(letter) for letter in self.pattern], (2, 2))

    def add_sample(self, viewer: ViewerModel) -> None:
        from skimage.data import astronaut

        bands = (
            samples.seven_bands(astronaut())
            if self._tile.max() > 2
            else np.moveaxis(astronaut(), -1, 0)
        )
        viewer.add_image(lab.make_mosaic(bands, self._tile), name=f"mosaic ({self.pattern})")

    def work(self, session: Session) -> Callable[[], Outcome]:
        mosaic, layer = regions.as_seen(session, session.image.slice_in_view()), session.layer
        settings = _flat_placement(session)
        name, limits = f"{layer.name} [demosaicked]", layer.contrast_limits

        def compute() -> Outcome:
            bands = lab.demosaic(mosaic, self._tile, self.noise, self.blur).astype(np.float32)
            if len(bands) == 3:
                made = Image(
                    np.moveaxis(bands, 0, -1),
                    rgb=True,
                    name=name,
                    contrast_limits=limits,
                    **settings,
                )
            else:
                made = Image(bands, name=name, contrast_limits=limits)
                made.scale, made.translate = (1, *settings["scale"]), (0, *settings["translate"])
            return Outcome([made], f"Restored {len(bands)} bands.")

        return compute


class Tracing(Method):
    """Trace the slice in view, as its stack shows it, into a figure that scales."""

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

    def add_sample(self, viewer: ViewerModel) -> None:
        viewer.open_sample("napari-tonescale", "ct")

    def work(self, session: Session) -> Callable[[], Outcome]:
        toned, settings, name = (
            regions.toned_slice(session),
            _flat_placement(session),
            session.layer.name,
        )
        palette, (height, width) = (
            session.image.palette,
            np.abs(session.layer.scale[list(session.source.axes)]),
        )

        def compute() -> Outcome:
            levels = np.nan_to_num(toned())
            if levels.ndim == 2 and palette.name != "gray":
                levels = palette.map(levels.ravel())[:, :3].reshape(*levels.shape, 3)
            drawing = lab.trace(
                np.rint(255 * levels).astype(np.uint8), self.colours, self.smallest, self.tolerance
            )
            edge = np.subtract(drawing.size, 0.5)
            shapes = Shapes(
                [np.clip(shape.polygon(), -0.5, edge) for shape in drawing.shapes],
                shape_type="polygon",
                face_color=np.array([shape.colour for shape in drawing.shapes]) / 255,
                edge_width=0,
                opacity=1,
                name=f"{name} [traced]",
                **settings,
            )
            svg = drawing.svg(height / width)
            return Outcome(
                [shapes], f"{len(drawing.shapes):,} shapes; {len(svg) / 1000:,.0f} kB as SVG.", svg
            )

        return compute


class Tracking(Method):
    """Follow small moving targets through a time series with a still background."""

    title = "Soliton tracking"
    radius: float = control(
        4.0, label="target radius", unit="px", ge=1, tip="About how large a target is"
    )
    threshold: float = control(
        4.0, unit="SD", gt=0, slider=(2, 8), tip="How far a target must stand out from the noise"
    )
    dark: bool = control(
        False, label="dark targets", tip="Whether targets are darker than the background"
    )

    def add_sample(self, viewer: ViewerModel) -> None:
        viewer.add_image(samples.moving_target(noise=0.5)[0], name="moving target (invented)")

    def work(self, session: Session) -> Callable[[], Outcome]:
        layer, frames = session.layer, session.source.array
        if layer.ndim != 3 or layer.rgb:
            raise ParameterError("Tracking needs a grayscale layer of (time, y, x).")
        settings, name = layers.placement(layer), layer.name

        def compute() -> Outcome:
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
            return Outcome(made, f"Tracks found: {len(np.unique(found.tracks[:, 0]))}.")

        return compute


METHODS = (Demosaicking, Tracing, Tracking)
