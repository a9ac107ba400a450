"""The calibration dock's options. Fields become controls, and dialogs show the class docstrings."""

from typing import Any, Literal

from napari_tonescale.display.display import TYPICAL_AMBIENT, TYPICAL_BLACK, TYPICAL_WHITE, Display
from napari_tonescale.display.eye_run import BRIGHTEST_WHITE, DIMMEST_WHITE, USUAL_WHITE
from napari_tonescale.errors import ParameterError
from napari_tonescale.io.calibration.meter import SPOTREAD, Meter
from napari_tonescale.model import Frozen, control
from napari_tonescale.observing.devices import DEFAULT_LEVELS, DEFAULT_TARGET_SIDE, JndRun
from napari_tonescale.stack.stack import Stack

USUAL_AMBIENT = 0.1
"""The ambient luminance in cd/m² for readings that state none. It suits a dim room."""
METER_FIELDS = ("meter", "command", "settling", "timeout")


def ambient_control(default: float = USUAL_AMBIENT) -> Any:
    """Return the field for the ambient light, which several dialogs ask for."""
    tip = "The room light that the switched-off screen reflects; added to every reading"
    return control(default, label="ambient light", unit="cd/m²", ge=0, tip=tip)


class TableOptions(Frozen):
    """The settings for linearizing a display."""

    ambient: float = ambient_control()
    target: Literal["gsdf", "cielab", "linear", "gamma"] = control(
        "gsdf",
        tip="What the table makes equal: steps that are equally visible by DICOM's Grayscale "
        "Standard Display Function or by CIELAB's lightness, or steps of luminance or of its power",
        choices={
            "gsdf": "DICOM's GSDF",
            "cielab": "CIELAB lightness",
            "linear": "linear luminance",
            "gamma": "a gamma",
        },
    )
    gamma: float = control(2.2, ge=0.1, le=10, tip="The exponent to aim for")
    palette: Literal["dither", "gray", "full"] = control(
        "dither",
        label="grays are made of",
        tip="Dithering shows fractions of a level, and is the best on an LCD. "
        "Near-grays are colours whose red, green and blue differ by one level.",
        choices={"dither": "dithered levels", "gray": "whole levels", "full": "near-grays"},
    )
    method: Literal["uniform", "nearest"] = control(
        "uniform",
        label="and chosen for",
        tip="Make the steps as equal as possible, or take the luminance nearest to each aim",
        choices={"uniform": "equal steps", "nearest": "the nearest luminance"},
    )
    levels: int = control(
        256, label="grays in the table", ge=2, le=4096, tip="How many rows the table has"
    )
    driving_levels: int = control(
        0,
        label="levels to choose from (0: all)",
        ge=0,
        le=65536,
        tip="How many driving levels the table may pick its grays from, such as 1024 for 10 bits; "
        "0 for all that the display has",
    )
    max_luminance: float = control(
        0.0, label="white", unit="cd/m²", ge=0, tip="Maximum luminance; 0 for the display's own"
    )
    ratio: float = control(
        0.0,
        label="luminance ratio",
        ge=0,
        tip="Luminance of white over black; 0 for the display's own",
    )
    noise: float = control(
        0.0,
        label="meter's noise",
        unit="%",
        ge=0,
        le=20,
        tip="The standard deviation of one reading; 0 to estimate it from the readings",
    )

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments for `Display.linearize`."""
        given = dict(self)
        del given["ambient"]  # It belongs to the display.
        given["noise"] = self.noise / 100
        if self.target != "gamma":
            given["gamma"] = None
        # A control cannot hold None, so 0 stands for it.
        return {name: value or None for name, value in given.items()}


class ModelOptions(Frozen):
    """With no readings, a display can only be guessed. Its data sheet gives white and contrast."""

    black: float = control(
        TYPICAL_BLACK, unit="cd/m²", ge=0, tip="White divided by the contrast ratio"
    )
    white: float = control(
        TYPICAL_WHITE, unit="cd/m²", gt=0, tip="At the present brightness setting"
    )
    ambient: float = ambient_control(TYPICAL_AMBIENT)
    response: Literal["typical", "sRGB", "gamma"] = control(
        "typical", tip="How the display turns levels to light. A typical curve does the least harm."
    )
    gamma: float = control(2.2, gt=0, tip="Used if the response is gamma")

    def display(self) -> Display:
        """Return the modelled display."""
        if self.response == "typical":
            return Display.typical(self.black, self.white, self.ambient)
        gamma = self.gamma if self.response == "gamma" else None
        return Display.modelled(self.black, self.white, self.ambient, gamma)


class RunOptions(Frozen):
    """The screen will show one gray patch after another, with the photometer on its middle.

    Type each reading, or have a command take them. Every reading is saved at once, and Esc pauses.
    """

    levels: Literal["chosen", 18, 52, 256] = control(
        "chosen",
        tip="Chosen: each level is the one most worth reading, until there are enough. "
        "The others are equal steps: 18 is the AAPM's set, and 256 shows every step.",
        choices={"chosen": "chosen for you, about 32"},
    )
    repeats: int = control(1, ge=1, le=20, tip="Readings of each level; repeats show the noise")
    meter: Literal["typed", "spotread", "command"] = control(
        "typed", tip=f"You type each reading; ArgyllCMS takes it ({SPOTREAD}); or your command does"
    )
    command: str = control(
        "", tip="It must print one luminance in cd/m²; {level} stands for the driving level"
    )
    settling: float = control(0.5, unit="s", ge=0, le=60, tip="The wait before each reading")
    timeout: float = control(30.0, unit="s", gt=0, tip="The longest that a reading may take")

    def chosen_meter(self) -> Meter | None:
        """Return the meter, with its command checked, or None if the readings are typed."""
        if self.meter == "typed":
            return None
        command = SPOTREAD if self.meter == "spotread" else self.command
        meter = Meter(command, self.settling, self.timeout)
        meter.check()
        return meter


class CheckOptions(RunOptions):
    """The screen will show equal steps of gray through the table, with the photometer on them.

    Type each reading, or have a command take them. Every reading is saved at once, and Esc pauses.
    """

    levels: Literal[18, 52, 256] = control(18, tip="18 is the AAPM's set; 256 shows every step")
    ambient: float = ambient_control()


class EyeOptions(Frozen):
    """Sit as you do at work, in your usual light, and turn off night modes and auto brightness.

    Set the monitor's sharpness to neutral, and use its native resolution without scaling.
    A screen that sharpens or rescales the picture gives a wrong table.

    First you make a gray as bright as some fine stripes, about 21 times, with the arrow keys or the
    wheel. Squint, or lean straight back, so that the stripes blur. Then you say where a faint
    square is, 68 times. Guess when you cannot see it: that is meant to happen. Backspace goes back,
    and Esc pauses. Every answer is saved at once. If you do not know the white, leave it as it is.
    """

    white: float = control(
        USUAL_WHITE,
        label="the display's white",
        unit="cd/m²",
        ge=DIMMEST_WHITE,
        le=BRIGHTEST_WHITE,
        tip="A rough figure will do. A data sheet's is for full brightness, so often too high. "
        "Leave it if you do not know.",
    )


class ThresholdsIntroduction(Frozen):
    """The screen will turn gray, with a dot in its middle and a faint square on one side of it.

    Press the arrow key for that side, and guess when you cannot see it: that is meant to happen.
    There are 168 choices, which take about five minutes. Sit as you usually do, in your usual
    light. Backspace takes a choice back, and Esc pauses. Every choice is saved at once.
    """


class TrackingOptions(Frozen):
    """Keep all grays at one white point. Leave x and y at 0 for the panel's own white."""

    x: float = control(0.0, label="white x", ge=0, lt=1, tip="CIE chromaticity; D65 has 0.3127")
    y: float = control(0.0, label="white y", ge=0, lt=1, tip="CIE chromaticity; D65 has 0.3290")
    gamma: float = control(0.0, ge=0, tip="The luminance to aim for; 0 for the GSDF")
    ambient: float = ambient_control()


class DeviceOptions(Frozen):
    """The screen will show a faint square through this layer's colour scale or halftone.

    Press the arrow key for its side of the dot, and guess when you cannot see it. Each level takes
    24 choices, or about 40 seconds. Backspace takes a choice back, and Esc pauses.
    """

    levels: str = control(
        " ".join(map(str, DEFAULT_LEVELS)),
        tip="The inputs to test, from 0 to 250, with spaces between",
    )
    target: int = control(
        DEFAULT_TARGET_SIDE,
        label="square's side",
        unit="px",
        ge=8,
        le=512,
        tip="Choose the size of what you look for",
    )

    def run(self, device: Stack) -> JndRun:
        """Return a run that measures the JND curve of ``device`` with these settings."""
        try:
            levels = [int(word) for word in self.levels.replace(",", " ").split()]
        except ValueError:
            raise ParameterError("Give the levels as whole numbers with spaces between.") from None
        return JndRun(device, levels=levels, target=self.target)


class PrintOptions(Frozen):
    """Densities become luminances by the light that the print or the film is viewed by."""

    light: float = control(
        150.0,
        label="viewing light",
        unit="cd/m²",
        gt=0,
        tip="At a density of 0: about 150 for paper in an office, and 2000 for a light box",
    )
    ambient: float = ambient_control(0.0)
    is_halftoned: bool = control(
        True,
        label="printed through a halftone",
        tip="As the wedge from the Halftone dock is; untick it for film",
    )
