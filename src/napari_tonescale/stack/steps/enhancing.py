"""Spatial filters as steps. They run ahead of the window, and keep the data's units."""

from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, Field, model_serializer, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.curves import outliers
from napari_tonescale.enhance import bilateral, clahe, pyramid
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import control
from napari_tonescale.stack.steps.base import EnhanceStep


def _gain(pixels: int) -> Any:
    tip = f"The gain for details of about {pixels} pixels"
    return control(1.0, label=f"gain at {pixels} px", ge=0, le=100, slider=(0, 4), tip=tip)


class Multiscale(EnhanceStep):
    """Amplify faint details and compress strong ones, with a gain for each size.

    Parameters
    ----------
    exponent : float, default: 1
        From 0.1 to 2. Below 1 amplifies faint details and compresses strong ones.
    gain_1, gain_2, gain_4, gain_8, gain_16 : float, default: 1
        The gain, from 0 to 100, for details of about that many pixels.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "multiscale"
        Its name in saved stacks; fixed.

    Notes
    -----
    A slice is split into five bands of a Laplacian pyramid. Each coefficient ``c`` is multiplied by
    its band's gain and by ``((|c| / pivot + 0.05) / 1.05) ** (exponent - 1)``, where the pivot is
    three times the band's RMS. The idea is Trifas, Tyler and Pianykh's (SPIE *Electronic Imaging*
    newsletter, 2005); this curve is ours.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> checkerboard = np.tile([[90, 110], [110, 90]], (16, 16))
    >>> stack = ts.Stack([ts.Multiscale(gain_1=2), ts.Window.from_range(0, 255)])
    >>> stack.apply(checkerboard)[0, :4].tolist()
    [80, 120, 80, 120]
    """

    title = "Multiscale contrast"
    keeps_outliers = True
    kind: Literal["multiscale"] = "multiscale"
    exponent: float = control(
        1.0,
        ge=0.1,
        le=2,
        slider=(0.4, 1.2),
        tip="Below 1 amplifies faint details and compresses strong ones",
    )
    gain_1: float = _gain(1)
    gain_2: float = _gain(2)
    gain_4: float = _gain(4)
    gain_8: float = _gain(8)
    gain_16: float = _gain(16)

    def __call__(self, plane: Array) -> Array:
        gains = self.gain_1, self.gain_2, self.gain_4, self.gain_8, self.gain_16
        enhance = partial(pyramid.multiscale, gains=gains, exponent=self.exponent)
        return outliers.filter_ignoring_outliers(enhance, plane)

    def summary(self) -> str:
        return f"exponent {self.exponent:.3g}"


class MatchBands(EnhanceStep):
    """Give each slice a reference image's balance of fine and coarse detail.

    Make one with `MatchBands.to`.

    Parameters
    ----------
    spectrum : sequence of 5 float
        The RMS of each band of the reference, finest first, over that of the coarsest. It can also
        be given as ``profile``.
    max_gain : float, default: 8
        The most that a band, and its noise, is amplified or weakened; from 1 to 100.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "match-bands"
        Its name in saved stacks; fixed.

    Notes
    -----
    The gains of `Multiscale` are fitted to each slice in five rounds. A reference with other
    anatomy has another spectrum, and can make a slightly blurred image worse.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> sharp = np.random.default_rng(0).normal(size=(128, 128))
    >>> soft = ts.Multiscale(gain_1=0.5)(sharp)
    >>> matched = ts.MatchBands.to(sharp)(soft)
    >>> bool(np.std(matched - sharp) < np.std(soft - sharp) / 2)
    True
    """

    title = "Match sharpness"
    keeps_outliers = True
    kind: Literal["match-bands"] = "match-bands"
    spectrum: tuple[Annotated[float, Field(ge=0, le=1e9)], ...] = Field(
        min_length=pyramid.BANDS,
        max_length=pyramid.BANDS,
        validation_alias=AliasChoices("spectrum", "profile"),
        serialization_alias="profile",
    )
    max_gain: float = control(
        8.0, ge=1, le=100, slider=(1, 20), tip="The most that a band, and its noise, is amplified"
    )

    @classmethod
    def to(cls, reference: Array) -> Self:
        """Make the step that matches one image.

        Parameters
        ----------
        reference : (M, N) ndarray
            A finite grayscale slice with the sharpness wanted.

        Returns
        -------
        MatchBands
            A step with the reference's spectrum.

        Raises
        ------
        ParameterError
            If the reference is not 2D, or has no detail.
        """
        if reference.ndim != 2:
            raise ParameterError(
                f"the reference must be one grayscale slice, not {reference.shape}"
            )
        spectrum = pyramid.band_spectrum(outliers.without_outliers(reference))
        if not spectrum.any():
            raise ParameterError("the reference has no detail to match")
        return cls(spectrum=spectrum.tolist())

    @property
    def profile(self) -> tuple[float, ...]:
        """Another name for ``spectrum``, and the one that saved stacks use."""
        return self.spectrum

    def replace(self, **changes: Any) -> Self:
        if "profile" in changes:
            changes["spectrum"] = changes.pop("profile")
        return super().replace(**changes)

    def __call__(self, plane: Array) -> Array:
        match = partial(pyramid.match_spectrum, spectrum=self.spectrum, max_gain=self.max_gain)
        return outliers.filter_ignoring_outliers(match, plane)

    def summary(self) -> str:
        return f"gain up to {self.max_gain:.3g}"


class Bilateral(EnhanceStep):
    """Smooth noise and sharpen edges at once.

    Parameters
    ----------
    noise_threshold : float, default: 20
        Differences up to this, in the data's units, are noise. Set it to about three times its σ.
    sharpen_threshold : float, default: 50
        Differences beyond this are edges.
    sharpening : float, default: 0.5
        How much edges are sharpened, from 0 to 100.
    channels : {"separate", "together"}, default: "separate"
        For an RGB image: whether each channel is filtered by itself, or neighbours are judged by
        the distance between their colours, which leaves fewer colour fringes.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "bilateral"
        Its name in saved stacks; fixed.

    Notes
    -----
    A pixel is averaged with the neighbours within the noise threshold, and pushed away from those
    beyond the sharpen threshold (Aleksic, Smirnov and Goma, SPIE *Electronic Imaging* newsletter,
    2005). The 5 × 5 Gaussian weights, with σ 1.2, are our choice. The distance between two
    colours is the RMS of their channels' differences.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> image = np.zeros((5, 12))
    >>> image[2, 2], image[:, 8:] = 10, 200  # a speck, and an edge
    >>> stack = ts.Stack([ts.Bilateral(sharpening=0), ts.Window.from_range(0, 255)])
    >>> stack.apply(image)[2, [2, 7, 8]].tolist()
    [1, 0, 200]
    """

    title = "Denoise and sharpen"
    keeps_outliers = True
    takes_any_type = True
    kind: Literal["bilateral"] = "bilateral"
    noise_threshold: float = control(
        20.0,
        label="noise up to",
        unit="data",
        ge=0,
        le=1e30,
        tip="Smaller differences are noise: about 3 σ",
    )
    sharpen_threshold: float = control(
        50.0, label="edges from", unit="data", ge=0, le=1e30, tip="Larger differences are edges"
    )
    sharpening: float = control(
        0.5, ge=0, le=100, slider=(0, 3), tip="How much edges are sharpened"
    )
    channels: Literal["separate", "together"] = control(
        "separate",
        label="RGB channels",
        tip="For RGB layers only. Together, neighbours are judged by the distance between their "
        "colours, which leaves fewer colour fringes",
    )

    @model_serializer(mode="wrap")
    def _without_default_channels(self, dump: Any) -> Any:
        """Omit ``channels`` at its default, so that releases without it can load the step."""
        fields = dump(self)
        if not self.mixes_channels:
            fields.pop("channels", None)
        return fields

    @property
    def mixes_channels(self) -> bool:
        return self.channels == "together"

    def on_colours(self, channels: Array) -> Array:
        if not self.mixes_channels:
            return super().on_colours(channels)
        return bilateral.denoise_and_sharpen_colours(
            channels, self.noise_threshold, self.sharpen_threshold, self.sharpening
        )

    def __call__(self, plane: Array) -> Array:
        return bilateral.denoise_and_sharpen(
            plane, self.noise_threshold, self.sharpen_threshold, self.sharpening
        )

    def summary(self) -> str:
        return f"noise up to {self.noise_threshold:.3g}"


class Clahe(EnhanceStep):
    """Equalize each neighbourhood by itself.

    Parameters
    ----------
    tile : int, default: 64
        The side of a neighbourhood, from 4 to 4096 pixels.
    slope_limit : float, default: 2
        The most that contrast is raised, from 1 to 1000.
    low, high : float, default: 0
        With ``low`` below ``high``, only recorded values between them change; else all do.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "clahe"
        Its name in saved stacks; fixed.

    Notes
    -----
    The tiles and their blending are OpenCV's. There are up to 1024 bins whatever the tile, and a
    curve is straight within a bin, so that neighbouring values stay apart. The result keeps the
    data's range, but a value that it has changed is no longer a measurement.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_tonescale as ts
    >>> image = np.random.default_rng(0).uniform(-1000, 1000, (64, 64))
    >>> result = ts.Clahe(tile=16, low=-100, high=200)(image)
    >>> outside = (image < -100) | (image > 200)
    >>> np.array_equal(result[outside], image[outside]), np.array_equal(result, image)
    (True, False)
    """

    title = "CLAHE"
    keeps_outliers = True
    takes_any_type = True
    keeps_values = False
    kind: Literal["clahe"] = "clahe"
    tile: int = control(
        64, unit="px", ge=4, le=4096, slider=(8, 256), tip="The side of a neighbourhood"
    )
    slope_limit: float = control(
        2.0, ge=1, le=1000, slider=(1, 10), tip="The most that contrast is raised"
    )
    low: float = control(0.0, label="from", unit="data", tip="Lower values stay; 0 to 0 takes all")
    high: float = control(0.0, label="to", unit="data", tip="Higher values stay; 0 to 0 takes all")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.low > self.high:
            raise ParameterError("CLAHE's range must run from a lower to a higher value")
        return self

    def __call__(self, plane: Array) -> Array:
        span = (self.low, self.high) if self.low < self.high else None
        return clahe.clahe(plane, self.tile, self.slope_limit, span)

    def summary(self) -> str:
        return f"{self.tile} px, slope {self.slope_limit:.3g}"
