"""What a display's grays most likely emit, and what else they may, given its readings."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring import noise, readings, roughness
from napari_tonescale.display.measuring.repeats import Readings
from napari_tonescale.display.measuring.resolution import resolution, rounding_noise
from napari_tonescale.display.measuring.unread import NONE_READ, UnreadLevels, unread

_DRAWS = 15
_DRIFT = 0.001
"""What differs from one measurement of a level to the next, even with a perfect meter."""
_UNREAD_ROUGHNESS = 0.1
"""How far a level that was not read lies off the smooth curve, in steps: typical of real LCDs."""
_NOISE_THAT_HARMS = 0.003
"""Below this, tables of whole levels do best on the readings as they are."""


class Response(NamedTuple):
    """``emitted`` never falls. Each row of ``possible`` is an equally plausible truth.

    ``is_noisy`` says whether the readings' noise or rounding would harm a table of whole levels.
    """

    emitted: Array
    possible: Array
    noise: float
    note: str
    unread: UnreadLevels
    is_noisy: bool = False

    def errors_at(self, levels: Array) -> Array:
        """By how many cd/m² each possible truth differs, at driving levels from 0 to 1."""
        every = np.linspace(0, 1, len(self.emitted))
        return np.array([np.interp(levels, every, row - self.emitted) for row in self.possible])


def likely_response(
    read: Readings, max_level: int, given_noise: float | None, ambient: float
) -> Response:
    """Denoise readings and fill in the levels between them."""
    gain = read.repeats**-0.5  # Averaging repeats lowers the noise by this factor.
    known = None if given_noise is None else given_noise * gain
    fit = noise.denoised(read.levels, read.luminances, known, read.scatter * gain)
    emitted = readings.rising_response(fit.levels, fit.luminances, max_level)
    random = np.random.default_rng(0)  # The same readings always get the same prediction.
    every = np.arange(max_level + 1)
    errors = np.array([np.interp(every, fit.levels, row) for row in fit.draw(random, _DRAWS)])
    is_unread = ~np.isin(every, np.rint(read.levels))
    levels, luminances = roughness.on_canvas(read, max_level)
    rough = roughness.roughness(levels, luminances, fit.noise)
    left_open = unread(levels, luminances + ambient, rough)
    if readings.is_complete(read.levels, max_level):
        left_open = left_open._replace(share=0.0, bend=0.0)
    if given_noise is not None:
        source = "as given"
    elif read.scatter:
        source = "estimated from the repeats and the run"
    else:
        source = "estimated from the run"
    percent = 100 * fit.noise / gain
    note = f"The noise of a reading is {percent:.2f} %, {source}; the table allows for it."
    rounding = rounding_noise(read.luminances) / np.maximum(read.luminances, 0.1)
    is_coarse = given_noise != 0 and np.sqrt(np.mean(rounding**2)) > _NOISE_THAT_HARMS
    if is_coarse:
        note += f" So it does for their rounding to {resolution(read.luminances).min():g} cd/m²."
    # A level's error makes two steps uneven.
    off_curve = max(_UNREAD_ROUGHNESS, rough.spread / 2**0.5) * is_unread
    possible = _roughened(emitted * np.exp(errors), off_curve)
    is_noisy = bool(is_coarse or fit.noise > _NOISE_THAT_HARMS)
    return Response(emitted, possible, fit.noise, note, left_open, is_noisy)


def modelled_response(emitted: Array) -> Response:
    """A model, and the roughness that a real panel would add to it."""
    possible = _roughened(np.tile(emitted, (_DRAWS, 1)), np.full(len(emitted), _UNREAD_ROUGHNESS))
    return Response(emitted, possible, 0, "The prediction holds only if the model fits.", NONE_READ)


def estimated_response(emitted: Array, possible: Array) -> Response:
    """A curve that was found by eye, with others that fit the answers as well."""
    rough = _roughened(possible, np.full(len(emitted), _UNREAD_ROUGHNESS))
    return Response(
        emitted, rough, 0, "Only a meter can find faults of single gray levels.", NONE_READ
    )


def _roughened(responses: Array, off_curve: Array) -> Array:
    """Add random drift to every level, and roughness with an SD of ``off_curve`` steps."""
    of_levels, drift = np.random.default_rng(1).standard_normal((2, *responses.shape))
    steps = np.gradient(responses.mean(axis=0))
    # Drift is judged per 8-bit step, so that a finer driving range does not look worse.
    drift *= _DRIFT * min(256 / len(steps), 1) ** 0.5
    return np.maximum(responses * (1 + drift) + off_curve * of_levels * steps, 0)
