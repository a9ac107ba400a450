"""Measuring a detector, and a region's noise, in the slice in view."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_tonescale.display.tables.palette import SRGB_WEIGHTS
from napari_tonescale.errors import ParameterError
from napari_tonescale.observing.visible import DisplayResponse
from napari_tonescale.sensor.patches import Patch, measure_patch
from napari_tonescale.viewer.scene.view import SliceInView
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import regions
from napari_tonescale.viewer.tools.navigation.regions import Region


class VisibleNoise(NamedTuple):
    """How visible a region's noise is.

    Attributes
    ----------
    jnds
        The standard deviation of the noise, in JNDs.
    display
        The name of the display for which that holds.
    clipped
        The fraction of the region that is black or white.
    """

    jnds: float
    display: str
    clipped: float

    @property
    def verdict(self) -> str:
        """Sentences that say whether the window, the image or the display limits what is seen."""
        if self.clipped > 0.05:
            limit = (
                f"{self.clipped:.0%} of it is black or white, so the window limits what you see."
            )
        elif self.jnds >= 1:
            limit = "It is visible, so the image limits what you see."
        else:
            limit = "It is too faint to see, so the display limits you: try a narrower window."
        return (
            f"One standard deviation of the noise spans {self.jnds:.2g} JNDs on {self.display}. "
            f"{limit}"
        )


def measure_patches_job(
    session: Session, drawn: list[Region], size: int
) -> Callable[[], list[Patch]]:
    """Return a job that measures the recorded values in each region, on any thread."""
    if session.layer.rgb:
        raise ParameterError("Choose a grayscale layer, or one channel.")
    in_view = SliceInView.of(session.viewer, session.layer)
    array = session.source.array

    def compute() -> list[Patch]:
        plane = in_view.read(array)
        return [measure_patch(plane, region.mask(plane.shape), size) for region in drawn]

    return compute


def visible_noise(session: Session, region: Region) -> Callable[[], VisibleNoise]:
    """Return a job that measures a region's noise in JNDs, after the steps, on any thread."""
    toned = regions.toned_slice(session, as_seen=True)
    sight = DisplayResponse.of(session.plan.as_seen, session.plan.table.profile)

    def compute() -> VisibleNoise:
        levels = toned().astype(float)
        if levels.ndim > 2:
            levels = levels @ SRGB_WEIGHTS
        jnd_index = sight.at(levels)
        inside = region.mask(levels.shape)
        noise = measure_patch(jnd_index, inside).noise
        is_clipped = np.isin(levels[inside].round(6), (0, 1))
        return VisibleNoise(noise, sight.display, float(is_clipped.mean()))

    return compute
