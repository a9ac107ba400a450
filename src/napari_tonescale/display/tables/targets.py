"""The luminances that a table aims for."""

import math
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np

from napari_tonescale.arrays import Array, require_choice
from napari_tonescale.display import gsdf
from napari_tonescale.errors import ParameterError

TargetName = Literal["gsdf", "cielab", "linear", "gamma"]


@dataclass(frozen=True)
class Target:
    """A perceptual scale, or else a power law with this ``gamma``."""

    name: TargetName
    gamma: float = 1.0

    @classmethod
    def of(cls, name: TargetName, gamma: float | None) -> Self:
        """Validate and make a target. A ``gamma`` by itself implies the target ``"gamma"``."""
        require_choice("target", name, get_args(TargetName))
        if gamma is None:
            if name == "gamma":
                raise ParameterError("the target 'gamma' needs a gamma, such as 2.2")
            return cls(name)
        if name == "cielab" or (name == "linear" and gamma != 1):
            raise ParameterError(f"a gamma of {gamma} contradicts the target '{name}'")
        if not 0.1 <= gamma <= 10:
            raise ParameterError(f"gamma must lie between 0.1 and 10, not {gamma}")
        return cls("linear" if gamma == 1 else "gamma", gamma)

    @property
    def is_perceptual(self) -> bool:
        """Whether its steps are meant to look equal."""
        return self.name in ("gsdf", "cielab")

    @property
    def title(self) -> str:
        """The target's name as descriptions show it."""
        titles = {"gsdf": "GSDF", "cielab": "CIELAB", "linear": "linear luminance"}
        return titles.get(self.name, f"gamma {self.gamma:g}")

    def luminances(self, darkest: float, brightest: float, count: int, exact: bool) -> Array:
        """Return ``count`` target luminances from ``darkest`` to ``brightest``.

        Unless ``exact``, the GSDF's ends are as far off as the standard's own inverse is.
        """
        if self.name == "gsdf" and exact:
            low, high = gsdf.exact_jnd_index([darkest, brightest])
            return gsdf.luminance(np.linspace(low, high, count))
        if self.name == "gsdf" or self.name == "cielab":
            return gsdf.target_luminances(self.name, darkest, brightest, count)
        return darkest + (brightest - darkest) * np.linspace(0, 1, count) ** self.gamma


def luminance_range(
    offered: Array, max_luminance: float | None, ratio: float | None, notes: list[str]
) -> tuple[float, float]:
    """Return the black and white to aim for: the display's own, narrowed as requested."""
    darkest, brightest = float(offered[0]), float(offered[-1])
    if max_luminance is not None:
        if not darkest < max_luminance < math.inf:
            raise ParameterError(f"the maximum luminance must be above black ({darkest:.3g} cd/m²)")
        if max_luminance > brightest:
            notes.append(f"The display reaches only {brightest:.4g} cd/m², not {max_luminance:g}.")
        brightest = min(brightest, max_luminance)
    if ratio is not None:
        if not 1 < ratio < math.inf:
            raise ParameterError(f"the luminance ratio must be above 1, not {ratio}")
        if brightest / ratio < darkest:
            notes.append(
                f"The display reaches only a ratio of {brightest / darkest:.0f}, not {ratio:g}."
            )
        darkest = max(darkest, brightest / ratio)
    return darkest, brightest
