"""The curve of a display that best explains what someone saw on it, and how sure that is.

A gray that looks as bright as stripes of two levels emits their mean, which gives the curve's
shape. The faintest square that is seen at a dark gray, over that at a bright one, gives the black
with the room's light. The unknowns have normal priors, and are fitted by robust least squares. Near
the fit they are taken to be normal too (Laplace's approximation).
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.judging.metrics import contrast_errors

_LEVELS = np.arange(256.0)
_BLACK, _SENSITIVITY, _BIAS, _WHITE, _OWN_BLACK, _LIKENESS, _SHAPE = range(7)
"""Where each unknown is. Those from `_SHAPE` on bend the curve. All are in units of their prior."""
_SHAPES = 20
_USUAL_BLACK, _BLACK_SPREAD = 0.85, 0.65
"""In cd/m² with the room's light, and as the SD of its logarithm."""
_USUAL_JNDS, _JNDS_SPREAD = 1.5, 0.5
"""How many of the GSDF's JNDs someone needs."""
_UNEVEN_JNDS = 0.13
"""How much that differs from one gray to another, beyond what the GSDF says."""
_WHITE_SPREAD = 0.3
_SCATTER, _LEAST_SCATTER = 0.06, 0.015
"""A match scatters by these shares of half the stripes' difference, and of their mean."""
_TRUSTED_MATCHES = 8
"""The usual scatter counts as much as this many matches, against the user's own."""
_TAILS = 6
"""The degrees of freedom of the matches' t distribution, which discounts slips."""
_CALIBRATED_SHAPE = 0.06
"""The share of a usual display's bends that a calibrated one still has."""
_ROUNDS = 30
_NUDGE = 1e-4


class Evidence(NamedTuple):
    """What was seen.

    Attributes
    ----------
    matches
        A row for each: the stripes' low and high level, and the gray that matched them.
    thresholds
        A row for each level: that level, its threshold, and the SD of the threshold's logarithm.
    white
        What the user takes the display's white to be, in cd/m².
    bias
        The SD of an error that all matches share, as a share of half the stripes' difference.
    """

    matches: Array
    thresholds: Array
    white: float
    bias: float


@cache
def _bends() -> Array:
    """Rows of smooth changes to the logarithm of the curve's slope, as real panels show them."""
    places = ((_LEVELS[1:] - 0.5) / 255) ** 0.6
    apart = np.abs(np.subtract.outer(places, places))
    covariance = 0.4**2 * np.exp(-0.5 * (apart / 0.35) ** 2) + 0.2**2 * np.exp(-apart / 0.1)
    variances, shapes = np.linalg.eigh(covariance)
    shapes = shapes * np.where(shapes[0] < 0, -1, 1)  # Libraries differ in the sign they give.
    return np.asarray((shapes * np.sqrt(variances)).T[: -_SHAPES - 1 : -1])


def _gsdf_curves(black: Array, white: Array) -> Array:
    """For each black and white, a row of the 256 luminances that follow the GSDF between them."""
    ends = gsdf.exact_jnd_index(np.clip([black, white], gsdf.DARKEST, gsdf.BRIGHTEST))
    return gsdf.luminance(np.linspace(ends[0], ends[1], 256, axis=-1))


def _at(rows: Array, levels: Array) -> Array:
    """Each row of 256, interpolated at these levels."""
    below = np.clip(levels.astype(int), 0, 254)
    along = np.minimum(levels, 255) - below
    return np.asarray(rows[:, below] * (1 - along) + rows[:, below + 1] * along)


@dataclass(frozen=True, eq=False)
class Fit:
    """The likeliest ``unknowns`` of a usual display, or of one that ``is_calibrated`` to the GSDF.

    ``weights`` discount each match that the others contradict.
    """

    evidence: Evidence
    is_calibrated: bool
    unknowns: Array
    weights: Array

    @classmethod
    def of(cls, evidence: Evidence, is_calibrated: bool = False) -> Self:
        """Fit by Gauss and Newton's method, weighing the matches anew in each round."""
        fit = cls(
            evidence, is_calibrated, np.zeros(_SHAPE + _SHAPES), np.ones(len(evidence.matches))
        )
        for _ in range(_ROUNDS):
            misfits, slopes = fit._weighed
            step = -fit._covariance @ (slopes.T @ misfits + fit.unknowns)
            length = np.abs(step).max()
            unknowns = fit.unknowns + step / max(1, length)
            of_matches = fit._misfits(unknowns[None])[0, : len(fit.weights)]
            fit = cls(evidence, is_calibrated, unknowns, (_TAILS + 1) / (_TAILS + of_matches**2))
            if length < 0.02:
                break
        return fit

    @property
    def luminance(self) -> Array:
        """What the eye gets at each of the 256 levels, in cd/m²."""
        unknowns = self.unknowns.copy()
        unknowns[_WHITE] = 0  # The answers say too little of it to overrule the user.
        curve = self._curves(unknowns[None])
        if self.is_calibrated:  # What is left of its bends is less than an eye can find.
            curve = _gsdf_curves(curve[:, 0], curve[:, -1])
        return np.asarray(curve[0])

    @property
    def log_likelihood(self) -> float:
        """How well this kind of display explains the evidence, whatever its unknowns are."""
        misfits = self._linear[0]
        of_matches, of_squares = np.split(misfits, [len(self.weights)])
        cost = (_TAILS + 1) * np.log1p((of_matches / self.scatter) ** 2 / _TAILS).sum()
        cost += 2 * len(of_matches) * np.log(self.scatter)
        cost += of_squares @ of_squares + self.unknowns @ self.unknowns
        return float(-(cost - np.linalg.slogdet(self._covariance)[1]) / 2)

    @cached_property
    def scatter(self) -> float:
        """How much more this user's matches scatter than is usual."""
        squares = np.minimum(self.surprises**2, 16)
        variance = (squares.sum() + _TRUSTED_MATCHES) / (len(squares) + _TRUSTED_MATCHES)
        return float(np.sqrt(max(variance, 0.8)))

    @cached_property
    def surprises(self) -> Array:
        """For each match, by how many SDs it misses what the other answers predict."""
        count = len(self.weights)
        misfits, slopes = (one[:count] for one in self._linear)
        variances = np.einsum("ij,jk,ik->i", slopes, self._covariance, slopes)
        kept = np.maximum(1 - self.weights * variances, 1e-3)
        return np.asarray(misfits / kept / np.sqrt(1 + variances / kept))

    def draws(self, count: int) -> Array:
        """Rows of luminances that the display may just as well have."""
        chance = np.random.default_rng(0)  # The same answers always get the same prediction.
        _, slopes = self._weighed
        slopes = slopes.copy()
        slopes[: len(self.weights)] /= self.scatter
        covariance = np.linalg.inv(np.eye(len(self.unknowns)) + slopes.T @ slopes)
        moves = chance.standard_normal((count, len(self.unknowns)))
        return self._curves(self.unknowns + moves @ np.linalg.cholesky(covariance).T)

    def worth(self, pairs: Array) -> Array:
        """For each pair of levels, how much matching it would lessen the doubt about contrast."""
        curves = self._curves(self._nudged)
        light = curves[0]
        mean = light[pairs].mean(axis=1)
        matches = np.column_stack([pairs, np.interp(mean, light, _LEVELS)])
        slopes = _slopes(self._match_misfits(curves, self._nudged, matches))
        # The 18 grays of the AAPM's test, through the table that the present fit would give.
        index = gsdf.jnd_index(np.clip(light, gsdf.DARKEST, gsdf.BRIGHTEST))
        grays = np.interp(np.linspace(index[0], index[-1], 18), index, _LEVELS)
        contrast = _slopes(contrast_errors(_at(curves, grays)))
        covariance = self._covariance.copy()
        covariance[[_BLACK, _WHITE]] *= 0.1  # The squares will settle these, or nothing will.
        doubts = np.einsum("ij,jk,ik->i", contrast, self._covariance, contrast)
        shared = contrast @ covariance @ slopes.T
        own = np.einsum("ij,jk,ik->i", slopes, self._covariance, slopes)
        return np.asarray(np.sqrt(doubts) @ shared**2 / (1 + own))

    @property
    def _nudged(self) -> Array:
        """The unknowns, and then each of them a little larger."""
        return np.vstack([self.unknowns, self.unknowns + _NUDGE * np.eye(len(self.unknowns))])

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        """Each answer's misfit in SDs, and how that changes with each unknown."""
        misfits = self._misfits(self._nudged)
        return misfits[0], _slopes(misfits)

    @property
    def _weighed(self) -> tuple[Array, Array]:
        misfits, slopes = self._linear
        roots = np.sqrt(np.concatenate([self.weights, np.ones(len(self.evidence.thresholds))]))
        return misfits * roots, slopes * roots[:, None]

    @cached_property
    def _covariance(self) -> Array:
        _, slopes = self._weighed
        return np.linalg.inv(np.eye(len(self.unknowns)) + slopes.T @ slopes)

    def _curves(self, unknowns: Array) -> Array:
        """A row of 256 luminances for each row of unknowns."""
        white = self.evidence.white * np.exp(_WHITE_SPREAD * unknowns[:, _WHITE])
        white = np.minimum(white, gsdf.BRIGHTEST)
        black = _USUAL_BLACK * np.exp(_BLACK_SPREAD * unknowns[:, _BLACK])
        black = np.clip(black, 1.1 * gsdf.DARKEST, white / 4)
        # The display may have been calibrated in other light than it is seen in.
        own_black = _USUAL_BLACK * np.exp(_BLACK_SPREAD * unknowns[:, _OWN_BLACK])
        of_gsdf = np.log(np.diff(_gsdf_curves(np.minimum(own_black, white / 4), white)))
        bends = unknowns[:, _SHAPE:] @ _bends()
        if self.is_calibrated:
            log_steps = of_gsdf + _CALIBRATED_SHAPE * bends
        else:
            usual = np.log(np.diff((_LEVELS / 255) ** 2.2) + 5e-5)
            log_steps = usual + 0.15 * unknowns[:, _LIKENESS, None] * (of_gsdf - usual) + bends
        shape = np.pad(np.exp(log_steps).cumsum(axis=1), ((0, 0), (1, 0)))
        return np.asarray(black[:, None] + (white - black)[:, None] * shape / shape[:, -1:])

    def _misfits(self, unknowns: Array) -> Array:
        curves = self._curves(unknowns)
        levels, thresholds, spreads = self.evidence.thresholds.T
        jnds = gsdf.jnd_index(_at(curves, levels + thresholds)) - gsdf.jnd_index(
            _at(curves, levels)
        )
        needed = np.log(_USUAL_JNDS) + _JNDS_SPREAD * unknowns[:, _SENSITIVITY, None]
        of_squares = (np.log(jnds) - needed) / np.hypot(spreads, _UNEVEN_JNDS)
        return np.hstack([self._match_misfits(curves, unknowns, self.evidence.matches), of_squares])

    def _match_misfits(self, curves: Array, unknowns: Array, matches: Array) -> Array:
        dark, bright, gray = (_at(curves, levels) for levels in matches.T)
        mean = (bright + dark) / 2
        half = (bright - dark) / 2
        bias = self.evidence.bias * unknowns[:, _BIAS, None]
        # The room's light is left out of the scatter, or a bright room would excuse any match.
        scatter = np.hypot(_SCATTER * half, _LEAST_SCATTER * (mean - curves[:, :1] + _USUAL_BLACK))
        return np.asarray((gray - mean - bias * half) / scatter)


def _slopes(values: Array) -> Array:
    """From the values for each row of `Fit._nudged`: a column for each unknown."""
    return np.asarray((values[1:] - values[0]).T / _NUDGE)
