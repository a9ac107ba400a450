"""Halftones and CRT corrections as steps. They work in linear light."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.curves import tone
from napari_tonescale.display.tables.profile import MAX_DELTA, DisplayProfile
from napari_tonescale.halftoning import crt, shen
from napari_tonescale.halftoning.diffusion import Order
from napari_tonescale.halftoning.methods import halftone, halftone_codes
from napari_tonescale.model import control
from napari_tonescale.stack.steps.base import DeviceStep, Stage


def _delta(default: float) -> Any:
    tip = "The share that a lit pixel loses after a dark one: 0 on an LCD, 0.05–0.3 on a CRT"
    return control(default, label="light loss", ge=0, le=MAX_DELTA, slider=(0, MAX_DELTA), tip=tip)


class LightStep(DeviceStep):
    """A step that must know how driving levels become light.

    It is the base of the halftones, `CrtCorrection` and `SimulateCrt`.

    Parameters
    ----------
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one, up to 0.45; 0 on an LCD.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> step = ts.Halftone(light="srgb")
    >>> step.to_light(np.array([0.0, 0.5, 1.0]), None).round(3).tolist()
    [0.0, 0.214, 1.0]
    """

    delta: float = _delta(0.0)
    light: Literal["srgb", "linear", "display"] = control(
        "srgb",
        label="response",
        tip="How levels become light: as sRGB, linearly, or as the display profile among the steps",
        choices={"srgb": "sRGB", "display": "the display profile's"},
    )

    @property
    def needs_profile(self) -> bool:
        return self.light == "display"

    def to_light(self, levels: Array, profile: DisplayProfile | None) -> Array:
        """Convert driving levels to light.

        Parameters
        ----------
        levels : ndarray of float
            Driving levels from 0 to 1.
        profile : DisplayProfile or None
            The stack's display profile, if it has one.

        Returns
        -------
        ndarray of float
            Linear light from 0 to 1.
        """
        if self.light == "display" and profile is not None:
            return profile.light(levels)
        return levels if self.light == "linear" else tone.srgb_to_light(levels)

    def to_levels(self, light: Array, profile: DisplayProfile | None) -> Array:
        """Convert light to driving levels: the inverse of `to_light`.

        Parameters
        ----------
        light : ndarray of float
            Linear light from 0 to 1.
        profile : DisplayProfile or None
            The stack's display profile, if it has one.

        Returns
        -------
        ndarray of float
            Driving levels from 0 to 1.
        """
        if self.light == "display" and profile is not None:
            return profile.levels(light)
        return light if self.light == "linear" else tone.light_to_srgb(light)


class HalftoneStep(LightStep):
    """Leaves a few equally spaced 8-bit levels, mixed so that they give the same light.

    It is the base of `Halftone`, `OrderedDither` and `StochasticHalftone`. For a method of your
    own, derive from `LightStep`.

    Parameters
    ----------
    levels : int, default: 2
        How many equally spaced driving levels remain, from 2 to 256.
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one, up to 0.45; 0 on an LCD.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str
        The step's name in saved stacks. A subclass sets it.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> (ts.Halftone(levels=4).output_levels * 255).round().tolist()
    [0.0, 85.0, 170.0, 255.0]
    """

    halftones_codes = True
    levels: int = control(
        2, ge=2, le=256, slider=(2, 16), label="grays", tip="How many grays the dots can have"
    )

    @property
    def level_count(self) -> int:
        return self.levels

    @property
    def output_levels(self) -> Array:
        """The driving levels that remain."""
        return np.rint(np.linspace(0, 255, self.levels)) / 255

    @abstractmethod
    def _options(self) -> dict[str, Any]:
        """Return the keyword arguments of `halftone` that select and configure the method."""

    def __call__(self, plane: Array, profile: DisplayProfile | None) -> Array:
        light = self.to_light(plane, profile)
        level_lights = self.to_light(self.output_levels, profile)
        indices = halftone(light, delta=self.delta, levels=level_lights, **self._options())
        return self.output_levels[indices]

    def fill(
        self, out: Array, codes: Array, light: Array, profile: DisplayProfile | None, outputs: Array
    ) -> None:
        """Halftone a slice that is given as a table and indices into it.

        Parameters
        ----------
        out : (M, N) ndarray
            Where the result goes.
        codes : (M, N) ndarray of uint8 or uint16
            Each pixel's index into ``light``.
        light : ndarray of float64
            Linear light from 0 to 1.
        profile : DisplayProfile or None
            The stack's display profile, if it has one.
        outputs : ndarray
            What to write for each of the `output_levels`.
        """
        level_lights = self.to_light(self.output_levels, profile)
        halftone_codes(out, codes, light, level_lights, outputs, self.delta, **self._options())


class Halftone(HalftoneStep):
    """Error diffusion, corrected for a CRT if its light loss is above 0.

    Parameters
    ----------
    method : str, default: "floyd-steinberg"
        The kernel: that, ``"jarvis-judice-ninke"``, ``"stucki"`` or ``"atkinson"``.
    order : {"raster", "serpentine", "hilbert"}, default: "raster"
        The path through the image.
    levels : int, default: 2
        How many equally spaced driving levels remain, from 2 to 256.
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one, up to 0.45; 0 on an LCD.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "halftone"
        Its name in saved stacks; fixed.

    Notes
    -----
    Tone is reproduced in linear light. A lit pixel after a dark one has its threshold lowered by δ,
    and counts as 1 − δ: Klassen and Bharat, *Correcting for Short-Range Spatial Non-Linearities of
    CRT-based Output Devices* (1993).

    Examples
    --------
    Mid-gray in sRGB is 21 % of white's light, so that share of the pixels is lit:

    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> dots = ts.Stack([ts.Halftone()]).apply(np.full((256, 256), 0.5))
    >>> np.unique(dots).tolist(), round(float(dots.mean()) / 255, 2)
    ([0, 255], 0.21)
    """

    title = "Error diffusion"
    kind: Literal["halftone"] = "halftone"
    method: Literal["floyd-steinberg", "jarvis-judice-ninke", "stucki", "atkinson"] = control(
        "floyd-steinberg", label="kernel", tip="How a pixel's error is shared among its neighbours"
    )
    order: Order = control("raster", tip="The path through the image")

    def _options(self) -> dict[str, Any]:
        return {"method": self.method, "order": self.order}

    def summary(self) -> str:
        return f"light loss {self.delta:.2f}" if self.delta else self.method.title()


class OrderedDither(HalftoneStep):
    """Bayer's regular pattern.

    Parameters
    ----------
    size : {2, 4, 8, 16}, default: 16
        The side of the matrix, in pixels.
    levels : int, default: 2
        How many equally spaced driving levels remain, from 2 to 256.
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one, up to 0.45; 0 on an LCD.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "ordered-dither"
        Its name in saved stacks; fixed.

    Notes
    -----
    The matrix is as in figure 7 of Pizer (1980). With δ, the thresholds follow what a tile emits.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.OrderedDither(size=2, light="linear")]).apply(np.full((2, 4), 0.5)).tolist()
    [[255, 0, 255, 0], [0, 255, 0, 255]]
    """

    title = "Ordered dither"
    kind: Literal["ordered-dither"] = "ordered-dither"
    size: Literal[2, 4, 8, 16] = control(16, unit="px", tip="The side of the matrix")

    def _options(self) -> dict[str, Any]:
        return {"method": "bayer", "size": self.size}

    def summary(self) -> str:
        size = f"{self.size} × {self.size}"
        return f"{size}, light loss {self.delta:.2f}" if self.delta else size


class StochasticHalftone(HalftoneStep):
    """Shen's Perona–Malik diffusion with stochastic flipping.

    Parameters
    ----------
    iterations : int, default: 100
        The most that it may take, up to 1000; it stops once it converges.
    seed : int, default: 0
        The same seed gives the same dots.
    levels : int, default: 2
        How many equally spaced driving levels remain, from 2 to 256.
    delta : float, default: 0
        The share of its light that a lit pixel loses after a dark one, up to 0.45; 0 on an LCD.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "stochastic-halftone"
        Its name in saved stacks; fixed.

    Notes
    -----
    It diffuses the error without crossing edges, flips pixels at random where that is large, and
    repeats (Shen, SPIE *Electronic Imaging* newsletter, 2005). It has converged when eight
    iterations lower the error by less than 1 %.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> dots = ts.Stack([ts.StochasticHalftone(light="linear")]).apply(np.full((32, 32), 0.3))
    >>> np.unique(dots).tolist(), round(float(dots.mean()) / 255, 1)
    ([0, 255], 0.3)
    """

    title = "Stochastic flipping"
    kind: Literal["stochastic-halftone"] = "stochastic-halftone"
    iterations: int = control(
        100, ge=0, le=1000, slider=(0, 100), tip="The most it may take; it stops once it converges"
    )
    seed: int = control(0, ge=0, lt=2**31, tip="The same seed gives the same dots")

    def _options(self) -> dict[str, Any]:
        return {"method": "shen", "seed": self.seed, "iterations": self.iterations}

    def frames(self, plane: Array, profile: DisplayProfile | None) -> Iterator[Array]:
        """Yield the driving levels after each iteration; the last are the step's result.

        Parameters
        ----------
        plane : (M, N) ndarray of float
            Driving levels from 0 to 1.
        profile : DisplayProfile or None
            The stack's display profile, if it has one.

        Yields
        ------
        (M, N) ndarray of float
            The halftone so far, from 0 to 1.
        """
        light = self.to_light(plane, profile)
        level_lights = self.to_light(self.output_levels, profile)
        for indices in shen.iterate(light, self.delta, level_lights, self.seed, self.iterations):
            yield self.output_levels[indices]

    def summary(self) -> str:
        return f"light loss {self.delta:.2f}"


class BeamStep(LightStep):
    """The base of the steps that model a CRT beam's lag, at any number of levels."""

    delta: float = _delta(0.2)
    symmetric: bool = control(
        False,
        label="lags both ways",
        tip="The beam also lags from bright to dark, so that a dark pixel after a lit one glows",
    )

    def summary(self) -> str:
        return f"light loss {self.delta:.2f}"


class CrtCorrection(BeamStep):
    """Overdrive edges so that a CRT shows them right, without halftoning.

    Parameters
    ----------
    reduction : float, default: 1
        How much contrast to give up, from 0 to 1; 1 keeps every edge in gamut.
    delta : float, default: 0.2
        The share of a rise in light that the CRT's beam loses, from 0 to 0.45.
    symmetric : bool, default: False
        Whether the beam is as slow to fall as to rise.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "crt-correction"
        Its name in saved stacks; fixed.

    Notes
    -----
    This is section 3 of Klassen and Bharat (1993); see `Halftone`. White is dimmed by
    ``delta * reduction``, and with ``symmetric`` black is lifted as much.

    Examples
    --------
    White is dimmed to 0.8, and the first pixel after black is driven fully to emit that:

    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.CrtCorrection(delta=0.2, light="linear")]).apply([[0.0, 1.0, 1.0]]).tolist()
    [[0, 255, 204]]
    """

    title = "CRT edge overdrive (no dots)"
    kind: Literal["crt-correction"] = "crt-correction"
    reduction: float = control(
        1.0,
        label="headroom",
        ge=0,
        le=1,
        slider=(0, 1),
        tip="The picture is dimmed to leave room for the overdrive; at 1 no edge is clipped",
    )

    def __call__(self, plane: Array, profile: DisplayProfile | None) -> Array:
        light = self.to_light(plane, profile)
        return self.to_levels(
            crt.corrected(light, self.delta, self.reduction, self.symmetric), profile
        )


class SimulateCrt(BeamStep):
    """Show on this screen what a CRT would emit.

    Parameters
    ----------
    blur : float, default: 0
        The eye's blur from afar, as a Gaussian's σ of up to 50 pixels.
    delta : float, default: 0.2
        The share of a rise in light that the CRT's beam loses, from 0 to 0.45.
    symmetric : bool, default: False
        Whether the beam is as slow to fall as to rise.
    light : {"srgb", "linear", "display"}, default: "srgb"
        How driving levels become light; ``"display"`` is by the stack's display profile.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "simulate-crt"
        Its name in saved stacks; fixed.

    Notes
    -----
    A pixel driven to the light ``v`` emits ``v - delta * max(v - left, 0)``, where ``left`` is its
    left neighbour's, and each line starts from black.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.SimulateCrt(delta=0.2, light="linear")]).apply([[0.0, 1.0, 1.0]]).tolist()
    [[0, 204, 255]]
    """

    title = "Simulated CRT"
    stage = Stage.SIMULATE
    kind: Literal["simulate-crt"] = "simulate-crt"
    blur: float = control(
        0.0,
        unit="px",
        ge=0,
        le=50,
        slider=(0, 6),
        tip="The eye's blur from afar, as a standard deviation",
    )

    def __call__(self, plane: Array, profile: DisplayProfile | None) -> Array:
        light = crt.emitted(self.to_light(plane, profile), self.delta, self.symmetric)
        return self.to_levels(crt.seen(light, self.blur).clip(0, 1), profile)
