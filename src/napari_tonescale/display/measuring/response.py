"""A display's luminance response as estimated from readings, with samples of its uncertainty."""

from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.measuring import noise, readings, roughness
from napari_tonescale.display.measuring.repeats import Readings
from napari_tonescale.display.measuring.resolution import resolution, rounding_noise
from napari_tonescale.display.measuring.unread import NONE_READ, UnreadLevels, unread

_SAMPLE_COUNT = 15
_DRIFT = 0.001
"""The relative SD between two measurements of a level, even with a perfect meter."""
_UNREAD_ROUGHNESS = 0.1
"""How far a level that was not read lies off the smooth curve, in steps: typical of real LCDs."""
_HARMFUL_NOISE = 0.003
"""The relative SD below which tables of whole levels do best on the readings as they are."""


class Response(NamedTuple):
    """A non-decreasing estimate of the ``emitted`` luminances, and ``possible`` samples in rows.

    ``is_noisy`` says whether the readings' noise or rounding would harm a table of whole levels.
    """

    emitted: Array
    possible: Array
    noise: float
    note: str
    unread: UnreadLevels
    is_noisy: bool = False

    def errors_at(self, levels: Array) -> Array:
        """Return each sample's difference from the estimate in cd/m², at levels from 0 to 1."""
        all_levels = np.linspace(0, 1, len(self.emitted))
        return np.array(
            [np.interp(levels, all_levels, row - self.emitted) for row in self.possible]
        )


def likely_response(
    read: Readings, max_level: int, given_noise: float | None, ambient: float
) -> Response:
    """Denoise readings and fill in the levels between them."""
    gain = read.repeats**-0.5  # Averaging repeats lowers the noise by this factor.
    known = None if given_noise is None else given_noise * gain
    fit = noise.denoised(read.levels, read.luminances, known, read.scatter * gain)
    emitted = readings.rising_response(fit.levels, fit.luminances, max_level)
    random = np.random.default_rng(0)  # The same readings always get the same prediction.
    all_levels = np.arange(max_level + 1)
    errors = np.array(
        [np.interp(all_levels, fit.levels, row) for row in fit.draw(random, _SAMPLE_COUNT)]
    )
    is_unread = ~np.isin(all_levels, np.rint(read.levels))
    levels, luminances = roughness.on_canvas(read, max_level)
    rough = roughness.roughness(levels, luminances, fit.noise)
    unread_levels = unread(levels, luminances + ambient, rough)
    if readings.is_complete(read.levels, max_level):
        unread_levels = unread_levels._replace(share=0.0, bend=0.0)
    if given_noise is not None:
        source = "as given"
    elif read.scatter:
        source = "estimated from the repeats and the run"
    else:
        source = "estimated from the run"
    percent = 100 * fit.noise / gain
    note = f"The noise of a reading is {percent:.2f} %, {source}; the table allows for it."
    rounding = rounding_noise(read.luminances) / np.maximum(read.luminances, 0.1)
    is_coarse = given_noise != 0 and np.sqrt(np.mean(rounding**2)) > _HARMFUL_NOISE
    if is_coarse:
        note += f" So it does for their rounding to {resolution(read.luminances).min():g} cd/m²."
    # A level's error makes two steps uneven.
    off_curve = max(_UNREAD_ROUGHNESS, rough.spread / 2**0.5) * is_unread
    possible = _roughened(emitted * np.exp(errors), off_curve)
    is_noisy = bool(is_coarse or fit.noise > _HARMFUL_NOISE)
    return Response(emitted, possible, fit.noise, note, unread_levels, is_noisy)


def modelled_response(emitted: Array) -> Response:
    """Return a model's response, whose samples have the roughness of a real panel."""
    possible = _roughened(
        np.tile(emitted, (_SAMPLE_COUNT, 1)), np.full(len(emitted), _UNREAD_ROUGHNESS)
    )
    return Response(emitted, possible, 0, "The prediction holds only if the model fits.", NONE_READ)


def estimated_response(emitted: Array, possible: Array) -> Response:
    """Return the response of a curve found by eye, with roughness added to its samples."""
    rough = _roughened(possible, np.full(len(emitted), _UNREAD_ROUGHNESS))
    return Response(
        emitted, rough, 0, "Only a meter can find faults of single gray levels.", NONE_READ
    )


def _roughened(responses: Array, off_curve: Array) -> Array:
    """Add random drift to every level, and roughness with an SD of ``off_curve`` steps."""
    level_errors, drift = np.random.default_rng(1).standard_normal((2, *responses.shape))
    steps = np.gradient(responses.mean(axis=0))
    # Drift is judged per 8-bit step, so that a finer driving range does not look worse.
    drift *= _DRIFT * min(256 / len(steps), 1) ** 0.5
    return np.maximum(responses * (1 + drift) + off_curve * level_errors * steps, 0)
