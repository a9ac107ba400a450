"""The step that turns tones into colours."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from napari_tonescale.arrays import Array
from napari_tonescale.display.tables.profile import DisplayProfile
from napari_tonescale.stack.steps.base import Place, PointStep

Share = Annotated[float, Field(ge=0, le=1)]


class ColourScale(PointStep):
    """Give each tone a colour.

    Parameters
    ----------
    colours : sequence of (float, float, float)
        Two or more sRGB colours from 0 to 1, for equally spaced tones.
    name : str, default: ""
        What to call it.
    stepped : bool, default: False
        Whether the colours are bands of equal width, instead of being blended.
    opacities : sequence of float, default: ()
        For each colour, how much it covers the layers below, from 0 to 1. Only the viewer uses them.
    enabled : bool, default: True
        Whether the step runs.
    kind : str, default: "colour-scale"
        Its name in saved stacks; fixed.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> ts.Stack([ts.ColourScale(colours=[(0, 0, 0), (1, 0.5, 0.2)])]).apply([0.0, 1.0]).tolist()
    [[0, 0, 0], [255, 128, 51]]
    """

    title = "Colour scale"
    kind: Literal["colour-scale"] = "colour-scale"
    colours: tuple[tuple[Share, Share, Share], ...] = Field(min_length=2, repr=False)
    name: str = ""
    stepped: bool = False
    opacities: tuple[Share, ...] = Field(default=(), repr=False)

    def __call__(self, values: Array) -> Array:
        channels = [self._look_up(channel, values) for channel in np.transpose(self.colours)]
        return np.stack(channels, axis=-1)

    def opacity(self, tones: Array, place: Place) -> Array:
        """How much each tone's colour covers the layers below."""
        return self._look_up(np.array(self.opacities or (1.0, 1.0)), tones)

    def evened_for(self, profile: DisplayProfile) -> Self:
        """The same scale, for a display whose table acts later, outside the stack."""
        return self

    def adds_rgb_at(self, place: Place) -> bool:
        return True

    def summary(self) -> str:
        return self.name

    def _look_up(self, entries: Array, tones: Array) -> Array:
        if self.stepped:
            bands = np.clip(np.nan_to_num(tones) * len(entries), 0, len(entries) - 1)
            return np.where(np.isnan(tones), np.nan, entries[bands.astype(np.intp)])
        return np.asarray(np.interp(tones, np.linspace(0, 1, len(entries)), entries))
