"""Spatial filters as steps. They run ahead of the window, and keep the data's units."""

from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, Field, model_validator

from napari_tonescale.arrays import Array
from napari_tonescale.enhance import bilateral, clahe, pyramid
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import control
from napari_tonescale.stack.steps.base import EnhanceStep


def _gain(pixels: int) -> Any:
    tip = f"The gain for details of about {pixels} pixels"
    return control(1.0, label=f"gain at {pixels} px", ge=0, le=100, slider=(0, 4), tip=tip)


class Multiscale(EnhanceStep):
    """Amplify faint details and compress strong ones, with a gain for each size."""

    title = "Multiscale contrast"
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
        return pyramid.multiscale(plane, gains, self.exponent)

    def summary(self) -> str:
        return f"exponent {self.exponent:.3g}"


class MatchBands(EnhanceStep):
    """Give each slice a reference image's balance of fine and coarse detail."""

    title = "Match sharpness"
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
        """Match one finite 2D image."""
        if reference.ndim != 2:
            raise ParameterError(
                f"the reference must be one grayscale slice, not {reference.shape}"
            )
        if not (spectrum := pyramid.band_spectrum(reference)).any():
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
        return pyramid.match_spectrum(plane, self.spectrum, self.max_gain)

    def summary(self) -> str:
        return f"gain up to {self.max_gain:.3g}"


class Bilateral(EnhanceStep):
    """Smooth noise and sharpen edges at once."""

    title = "Denoise and sharpen"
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

    def __call__(self, plane: Array) -> Array:
        return bilateral.denoise_and_sharpen(
            plane, self.noise_threshold, self.sharpen_threshold, self.sharpening
        )

    def summary(self) -> str:
        return f"noise up to {self.noise_threshold:.3g}"


class Clahe(EnhanceStep):
    """Equalize each neighbourhood by itself."""

    title = "CLAHE"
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
