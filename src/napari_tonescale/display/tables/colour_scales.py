"""Pizer's method for colour scales: the places along one that are equally far apart to the eye.

A scale is an (N, 3) array of equally spaced colours from 0 to 1, which are blended. A place runs
from 0 at its first colour to 1 at its last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array, Curve
from napari_tonescale.curves.tone import light_to_srgb, srgb_to_light
from napari_tonescale.display import gsdf
from napari_tonescale.display.tables.palette import SRGB_WEIGHTS

ASSUMED_BLACK = 0.5
ASSUMED_WHITE = 250.0
"""The black and white of a display that was never measured, in cd/m²."""

_SAMPLES = 4096
_CHORD_SAMPLES = 64
"""Colours are compared across this many of the samples."""
_CHORD_ITERATIONS = 4


class ChannelResponse(NamedTuple):
    """A display's response to a channel's value. Its primaries are taken to be sRGB's.

    ``shares`` is the light of equally spaced values, from 0 at ``black`` to 1 at ``white`` cd/m².
    ``flare`` is the share of white that veils every colour.
    """

    shares: Array
    black: float = ASSUMED_BLACK
    white: float = ASSUMED_WHITE
    flare: float = 0.0

    def jnd_indices(self, colours: Array) -> Array:
        """Return the GSDF's JND index of each colour's luminance."""
        shares = self._linear_light(colours) @ np.array(SRGB_WEIGHTS)
        luminances = self.black + (self.white - self.black) * shares
        return gsdf.jnd_index(np.clip(luminances, gsdf.DARKEST, gsdf.BRIGHTEST))

    def differences(self, colours: Array, apart: int = 1) -> Array:
        """Return the CIEDE2000 difference from each colour to the one ``apart`` rows later."""
        from skimage.color import deltaE_ciede2000, rgb2lab

        shares = self.flare + (1 - self.flare) * self._linear_light(colours)
        lab = rgb2lab(light_to_srgb(shares))
        return np.asarray(deltaE_ciede2000(lab[:-apart], lab[apart:]))

    def _linear_light(self, colours: Array) -> Array:
        return np.asarray(np.interp(colours, np.linspace(0, 1, len(self.shares)), self.shares))


def response_through_tables(
    tables: Sequence[Curve] = (), native: Sequence[float] = ()
) -> ChannelResponse:
    """Return the response of linearizing ``tables`` followed by a display's ``native`` grays.

    An unmeasured display is taken to follow sRGB. With a table, that table is all that is known of
    it, and is trusted to give equal JNDs.
    """
    values = np.linspace(0, 1, _SAMPLES + 1)
    levels = values
    for table in tables:
        levels = table(levels)
    if native:
        luminances = np.interp(levels, np.linspace(0, 1, len(native)), native)
        black = native[0]
        white = native[-1]
        if np.ptp(luminances) > 0:  # A table may leave the display's ends unused.
            black = luminances.min()
            white = luminances.max()
        return ChannelResponse((luminances - black) / (white - black), black, white, black / white)
    if np.allclose(levels, values):
        return ChannelResponse(srgb_to_light(values))
    luminances = gsdf.target_luminances("gsdf", ASSUMED_BLACK, ASSUMED_WHITE, len(values))
    return ChannelResponse((luminances - luminances[0]) / np.ptp(luminances))


def blended(entries: Array, places: Array) -> Array:
    """Interpolate a scale's columns linearly at ``places``, on a new last axis. NaN stays NaN."""
    own_places = np.linspace(0, 1, len(entries))
    return np.stack([np.interp(places, own_places, column) for column in entries.T], axis=-1)


def banded(entries: Array, places: Array) -> Array:
    """Look ``places`` up in entries that are bands of equal width. NaN stays NaN."""
    bands = np.clip(np.nan_to_num(places) * len(entries), 0, len(entries) - 1)
    return np.where(np.isnan(places)[..., None], np.nan, entries[bands.astype(np.intp)])


def places_by_difference(colours: Array, light: ChannelResponse, count: int) -> Array:
    """Return ``count`` places with equal CIEDE2000 differences between them."""
    places = _fine_places(colours)
    places = _resample_by_arc_length(
        places, light.differences(blended(colours, places)), _SAMPLES + 1
    )
    # Colours on either side of a corner differ by less than the way round it, so a corner is
    # passed sooner. The clip keeps a scale that doubles back from losing its tip.
    window = np.ones(_CHORD_SAMPLES)
    coverage = np.convolve(np.ones(len(places) - _CHORD_SAMPLES), window)
    for _ in range(_CHORD_ITERATIONS):
        chords = light.differences(blended(colours, places), _CHORD_SAMPLES)
        lengths = np.convolve(chords, window) / coverage
        places = _resample_by_arc_length(
            places, np.maximum(lengths, 0.7 * lengths.mean()), len(places)
        )
    return _resample_by_arc_length(places, np.ones(_SAMPLES), count)


def places_by_luminance(colours: Array, light: ChannelResponse, count: int) -> Array:
    """Return ``count`` places with equal JNDs of luminance between them, up or down."""
    places = _fine_places(colours)
    indices = _rising_jnd_indices(colours, light)
    if np.ptp(indices) < 1:
        return np.linspace(0, 1, count)
    if not _turns_back(indices):  # Ripples, as from rounding to 8 bits, are no part of the way.
        indices = np.maximum.accumulate(indices)
    return _resample_by_arc_length(places, np.abs(np.diff(indices)), count)


def luminance_caveat(colours: Array, light: ChannelResponse) -> str:
    """Explain why luminance cannot put this scale's colours in order; empty if it can."""
    indices = _rising_jnd_indices(colours, light)
    if np.ptp(indices) < 1:
        return "The scale's luminance hardly changes, so its spacing is left as it is."
    if _turns_back(indices):
        return (
            "The scale's luminance does not keep rising or falling: "
            "its steps are equal in size, but different values look equally bright."
        )
    return ""


def path_length(colours: Array, light: ChannelResponse) -> float:
    """Return the sum of the CIEDE2000 differences along a scale."""
    return float(light.differences(blended(colours, _fine_places(colours))).sum())


def _fine_places(colours: Array) -> Array:
    """Return closely and equally spaced places, which include those of the scale's own colours."""
    gaps = len(colours) - 1
    return np.linspace(0, 1, gaps * -(-_SAMPLES // gaps) + 1)


def _rising_jnd_indices(colours: Array, light: ChannelResponse) -> Array:
    """Return the JND indices at `_fine_places`, negated if the scale ends darker than it starts."""
    indices = light.jnd_indices(blended(colours, _fine_places(colours)))
    return indices if indices[-1] >= indices[0] else -indices


def _turns_back(indices: Array) -> bool:
    """Return whether rising JND indices ever fall by more than one JND."""
    return bool(np.max(np.maximum.accumulate(indices) - indices) > 1)


def _resample_by_arc_length(places: Array, lengths: Array, count: int) -> Array:
    """Return ``count`` equidistant places, given the ``lengths`` between successive ``places``."""
    # The tiny length keeps both ends of a flat stretch, and all of a scale of one colour.
    distances = np.append(0, np.cumsum(lengths + 1e-9))
    return np.asarray(np.interp(np.linspace(0, distances[-1], count), distances, places))
