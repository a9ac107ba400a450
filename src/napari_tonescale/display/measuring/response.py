"""What a display's grays most likely emit, and what else they may, given its readings."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring import noise, readings
from napari_tonescale.display.measuring.repeats import Readings

_DRAWS = 15
_DRIFT = 0.001
"""What differs from one measurement of a level to the next, even with a perfect meter."""
_UNREAD_ROUGHNESS = 0.1
"""How far a level that was not read lies off the smooth curve, in steps: typical of real LCDs."""


class Response(NamedTuple):
    """``emitted`` never falls. Each row of ``possible`` is an equally plausible truth."""

    emitted: Array
    possible: Array
    noise: float
    note: str

    def errors_at(self, levels: Array) -> Array:
        """By how many cd/m² each possible truth differs, at driving levels from 0 to 1."""
        every = np.linspace(0, 1, len(self.emitted))
        return np.array([np.interp(levels, every, row - self.emitted) for row in self.possible])


def likely_response(read: Readings, max_level: int, given_noise: float | None) -> Response:
    """Denoise readings and fill in the levels between them."""
    gain = read.repeats**-0.5  # Averaging repeats lowers the noise by this factor.
    known = None if given_noise is None else given_noise * gain
    fit = noise.denoised(read.levels, read.luminances, known, read.scatter * gain)
    emitted = readings.rising_response(fit.levels, fit.luminances, max_level)
    random = np.random.default_rng(0)  # The same readings always get the same prediction.
    every = np.arange(max_level + 1)
    errors = np.array([np.interp(every, fit.levels, row) for row in fit.draw(random, _DRAWS)])
    unread = ~np.isin(every, np.rint(read.levels))
    if given_noise is not None:
        source = "as given"
    elif read.scatter:
        source = "estimated from the repeats and the run"
    else:
        source = "estimated from the run"
    percent = 100 * fit.noise / gain
    note = f"The noise of a reading is {percent:.2f} %, {source}; the table allows for it."
    return Response(emitted, _roughened(emitted * np.exp(errors), unread), fit.noise, note)


def modelled_response(emitted: Array) -> Response:
    """A model, and the roughness that a real panel would add to it."""
    possible = _roughened(np.tile(emitted, (_DRAWS, 1)), np.ones(len(emitted), bool))
    return Response(emitted, possible, 0, "The prediction holds only if the model fits.")


def _roughened(responses: Array, unread: Array) -> Array:
    """Add random drift to every level, and a panel's roughness to the ``unread`` ones."""
    of_levels, drift = np.random.default_rng(1).standard_normal((2, *responses.shape))
    steps = np.gradient(responses.mean(axis=0))
    # Drift is judged per 8-bit step, so that a finer driving range does not look worse.
    drift *= _DRIFT * min(256 / len(steps), 1) ** 0.5
    roughness = np.where(unread, _UNREAD_ROUGHNESS * of_levels * steps, 0)
    return np.maximum(responses * (1 + drift) + roughness, 0)
