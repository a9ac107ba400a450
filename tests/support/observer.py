"""A simulated observer at a display, and the AAPM's contrast error of the resulting table."""

import numpy as np

from support.displays import gsdf_index, gsdf_luminance

LEVELS = np.arange(256.0)
PLACES = ("up", "right", "down", "left")


class Person:
    """An observer with lapses, whose matches scatter by a fraction of the stripes' amplitude."""

    def __init__(self, emitted, seed, scatter=0.06, lapses=0.03):
        self._random = np.random.default_rng(seed)
        self.light = emitted + self._random.lognormal(np.log(0.4), 0.8)
        self._scatter = scatter
        self._lapses = lapses
        self._bias = self._random.normal(0, scatter / 2)
        self._jnds = self._random.lognormal(np.log(1.5), 0.3)

    def light_of(self, levels):
        return np.interp(levels, LEVELS, self.light)

    def match(self, dark, bright):
        """Return the level that looks as bright as stripes of these luminances."""
        mean = (dark + bright) / 2
        half = (bright - dark) / 2
        error = self._random.normal(self._bias * half, np.hypot(self._scatter * half, 0.015 * mean))
        return float(np.interp(mean + error, self.light + 1e-9 * LEVELS, LEVELS))

    def find(self, background, square, place):
        """Return the place that the observer names for a square of this luminance."""
        strength = (gsdf_index(square) - gsdf_index(background)) / self._jnds
        if self._random.random() < (1 - np.exp(-(strength**3))) * (1 - self._lapses):
            return place
        return PLACES[self._random.integers(4)]

    def answer_to(self, trial):
        if trial.kind == "match":
            return self.match(*self.light_of([trial.low, trial.high]))
        return self.find(*self.light_of([trial.level, trial.level + trial.increment]), trial.place)

    def sit_through(self, run):
        while run.trial is not None:
            run.answer(self.answer_to(run.trial))
        return run

    def worst_error(self, table=LEVELS):
        """Return the worst relative contrast error between the AAPM's 18 grays, via ``table``."""
        seen = self.light_of(table)[::15]
        ideal = gsdf_luminance(np.linspace(gsdf_index(seen[0]), gsdf_index(seen[-1]), 18))
        found, wanted = (np.diff(one) / (one[1:] + one[:-1]) for one in (seen, ideal))
        return np.abs(found / wanted - 1).max()
