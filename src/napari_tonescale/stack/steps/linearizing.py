"""Steps that make equal differences of tone equally visible on one display."""

from functools import partial
from typing import Literal

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves import tone
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.steps.base import PointStep, Stage, Step, StepContext


class Pizer(PointStep):
    """Linearize a display from its curve of just noticeable differences.

    Parameters
    ----------
    curve : JndCurve
        The display's curve, as from `read_jnd_curve` or `Display.jnd_curve`.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "pizer"
        Its name in saved stacks; fixed.

    Notes
    -----
    Equal steps of tone become equal numbers of JNDs. This is equations 3–10 of S. M. Pizer,
    *Intensity Mappings to Linearize Display Devices* (1980), in closed form.

    Examples
    --------
    Here one JND leads from level 0 to 1, the next to 3, then to 7, and the eighth to 255:

    >>> import napari_tonescale as ts
    >>> curve = ts.JndCurve(levels=(0, 255), jnds=(1, 256))
    >>> ts.Stack([ts.Pizer(curve=curve)]).apply([0, 1 / 8, 2 / 8, 3 / 8, 1]).tolist()
    [0, 1, 3, 7, 255]
    """

    title = "Linearize (JND curve)"
    is_monotonic = True
    linearizes = True
    fits_a_device = True
    kind: Literal["pizer"] = "pizer"
    curve: JndCurve

    def __call__(self, values: Array) -> Array:
        return self.curve.linearize(values) / self.curve.max_level

    def summary(self) -> str:
        steps = f"{self.curve.pdr:.0f} visible steps"
        if self.curve.origin == "unstated":
            return steps
        return f"{self.curve.origin}, {steps}"


class Linearize(PointStep):
    """Send tones through a saved display profile's table.

    A stack holds at most one. A table with near-grays adds a last axis of three to a gray result.
    Of a colour, each channel goes through its own column of the table.

    Parameters
    ----------
    profile : DisplayProfile
        The display's profile, as from `read_profile` or `Linearization.profile`.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "linearize"
        Its name in saved stacks; fixed.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> table = [(0, 0, 0), (100, 100, 100), (255, 255, 255)]
    >>> profile = ts.DisplayProfile(name="desk", origin="invented", table=table)
    >>> ts.Stack([ts.Linearize(profile=profile)]).apply([0.0, 0.5, 1.0]).tolist()
    [0, 100, 255]
    """

    title = "Linearize (profile)"
    stage = Stage.DISPLAY
    linearizes = True
    fits_a_device = True
    kind: Literal["linearize"] = "linearize"
    profile: DisplayProfile

    def __call__(self, values: Array) -> Array:
        """Look tones up in the profile's table.

        Parameters
        ----------
        values : ndarray of float64
            Tones from 0 to 1.

        Returns
        -------
        ndarray of float64
            Driving levels from 0 to 1, with a last axis of three where the table is near-gray.
        """
        return self.profile.drive(values)

    @property
    def display_profile(self) -> DisplayProfile:
        return self.profile

    def curve_at(self, place: StepContext) -> Curve:
        if place.with_colour_scale:
            return partial(self.profile.drive_channels, between_rows=place.with_fine_grays)
        # A halftone has no use for near-grays, only for their luminance.
        drive = self.profile.drive_gray if place.before_devices else self.profile.drive
        return partial(drive, between_rows=place.with_fine_grays)

    def adds_rgb_at(self, place: StepContext) -> bool:
        return not (self.profile.is_gray or place.before_devices or place.with_colour_scale)

    def turning_points(self) -> Array:
        rows = [tone.turning_indices(channel) for channel in np.transpose(self.profile.table)]
        return np.unique(np.concatenate(rows)) / (len(self.profile.table) - 1)

    def summary(self) -> str:
        return self.profile.name


class FineGrays(Step):
    """Mix neighbouring pixels to show the grays that lie between a screen's 256 levels.

    A table from 256 levels to 256 levels can only skip or merge them. With this step, a level of
    100.25 is shown as 101 in a quarter of the pixels and as 100 in the rest. Whole levels stay as
    they are. On the canvas the dither is per screen pixel; in ``uint8`` results it is per image
    pixel, and ``uint16`` and ``float32`` keep the fraction. A `Linearize` table is then
    interpolated between its rows.

    Parameters
    ----------
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "fine-grays"
        Its name in saved stacks; fixed.

    Notes
    -----
    The mean light is right where the light of neighbouring pixels adds: on an LCD at its native
    resolution, and not on a CRT. See Allard and Faubert, *The noisy-bit method* (2008).

    Examples
    --------
    >>> import numpy as np
    >>> from napari_tonescale import FineGrays, Stack
    >>> levels = Stack([FineGrays()]).apply(np.full((64, 64), 100.25 / 255))
    >>> np.unique(levels).tolist(), float(levels.mean())
    ([100, 101], 100.25)
    """

    title = "Fine grays"
    stage = Stage.DISPLAY
    keeps_fractions = True
    kind: Literal["fine-grays"] = "fine-grays"
