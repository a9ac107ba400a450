"""How perceptually linear a sequence of luminances is.

Hemminger and Blume, "Are Medical Image Display Systems Perceptually Optimal?", 1996; and the
contrast response of AAPM Task Group 18.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.contrast import contrast_ratios, remapped, zero_step_ratio
from napari_tonescale.display.measuring.rising import strictly_rising_indices
from napari_tonescale.display.tables.jnd import JndCurve
from napari_tonescale.errors import CurveError

AAPM_POINTS = 18
DIAGNOSTIC_LIMIT, OTHER_LIMIT = 0.1, 0.2
"""The AAPM's limits on the contrast response."""
_RANGE_MARGIN = 1.2
"""Real panels and people stray further than their models, by about this factor."""
STEP_FIGURES = ("levels_used", "achievable_jnds", "rmse", "explained")
"""The figures that need the luminance of every level."""


def lum(luminances: Array) -> float:
    """Return the Linearization Uniformity Measure: the SD of the remapped contrast ratios."""
    ratios = contrast_ratios(luminances[:-1], luminances[1:])
    positive = np.where(ratios > 0, ratios, zero_step_ratio(ratios))
    return float(remapped(positive).std())


def lum_lower_bound(levels: Array, luminances: Array) -> float:
    """Return a lower bound on the LUM from readings at some 8-bit levels.

    Each gap counts with its mean step. A very small mean may be a run of merged levels, which the
    LUM counts more mildly, so it is taken as half a JND.
    """
    widths = np.diff(levels)
    index = gsdf.exact_jnd_index(np.clip(luminances, gsdf.DARKEST, gsdf.BRIGHTEST))
    ratios = remapped(np.maximum(np.diff(index) / widths, 0.5))
    mean = np.average(ratios, weights=widths)
    return float(np.sqrt(np.average((ratios - mean) ** 2, weights=widths)))


def worst_drift(levels: Array, luminances: Array) -> float:
    """Return the largest distance of any level from its place on the GSDF, in JNDs."""
    index = gsdf.jnd_index(luminances)
    return float(np.abs(index - np.interp(levels, levels[[0, -1]], index[[0, -1]])).max())


def achievable_jnds(luminances: Array) -> int:
    """Count the successive steps of at least one JND that the luminances offer (III.3)."""
    offered = np.unique(luminances)
    # For each luminance, the index of the first that is at least one JND brighter.
    following = np.searchsorted(offered, offered * (1 + gsdf.threshold(offered)))
    count = 0
    index = following[0]
    while index < len(offered):
        count += 1
        index = following[index]
    return count


def jnd_curve(luminances: Array) -> JndCurve:
    """Return the size of one GSDF JND in driving levels, as a curve for Pizer's method.

    With a point at every whole JND, each piece of the curve is exactly one JND long, however rough
    the readings are.
    """
    usable_levels = strictly_rising_indices(luminances, in_order=True)
    gsdf.require_range(*luminances[usable_levels[[0, -1]]])
    index = gsdf.jnd_index(luminances[usable_levels])
    whole = np.arange(index[0], index[-1] - 1e-3)
    if len(whole) < 2:
        raise CurveError("black and white are no more than one JND apart")
    levels = np.append(np.interp(whole, index, usable_levels), usable_levels[-1])
    jnds = np.diff(levels)
    jnds[-1] /= index[-1] - whole[-1]  # White is a fraction of a JND above the last point.
    jnds = np.append(jnds, jnds[-1])
    return JndCurve(levels=levels.tolist(), jnds=jnds.tolist(), max_level=len(luminances) - 1)


class ContrastResponse(NamedTuple):
    """ΔL / L per JND between 18 equally spaced levels, measured and as the GSDF has it."""

    jnd_index: Array
    measured: Array
    expected: Array

    @property
    def deviation(self) -> float:
        """The worst relative difference. TG18 allows 0.1 for diagnosis and 0.2 otherwise."""
        return float(np.abs(self.measured / self.expected - 1).max())


def contrast_response(luminances: Array) -> ContrastResponse:
    """Return the AAPM's contrast response: 2 (L₂ - L₁) / (L₂ + L₁) per JND, at 18 levels."""
    positions = np.unique(np.rint(np.linspace(0, len(luminances) - 1, AAPM_POINTS)).astype(int))
    index = np.interp(positions, [0, positions[-1]], gsdf.jnd_index(luminances[[0, -1]]))

    def contrast(values: Array) -> Array:
        return 2 * np.diff(values) / (values[1:] + values[:-1]) / np.diff(index)

    middles = (index[1:] + index[:-1]) / 2
    return ContrastResponse(
        middles, contrast(luminances[positions]), contrast(gsdf.luminance(index))
    )


def contrast_range(possible: Array) -> tuple[float, float]:
    """Return the range of the worst contrast error, over rows of sampled luminances.

    It runs from the 10th to the 90th percentile, widened by a margin.
    """
    positions = np.rint(np.linspace(0, possible.shape[1] - 1, AAPM_POINTS)).astype(int)
    worst = np.abs(contrast_errors(possible[:, np.unique(positions)])).max(axis=1)
    low, high = np.percentile(worst, [10, 90])
    return float(low / _RANGE_MARGIN), float(high * _RANGE_MARGIN)


def contrast_errors(grays: Array) -> Array:
    """Return each step's contrast relative to the GSDF's, minus 1, for rows of luminances.

    The luminances are those of equally spaced grays.
    """

    def contrast(values: Array) -> Array:
        return np.asarray(np.diff(values) / (values[..., 1:] + values[..., :-1]))

    ends = gsdf.jnd_index(np.clip([grays[..., 0], grays[..., -1]], gsdf.DARKEST, gsdf.BRIGHTEST))
    ideal = gsdf.luminance(np.linspace(ends[0], ends[1], grays.shape[-1], axis=-1))
    return contrast(grays) / contrast(ideal) - 1


@dataclass(frozen=True, eq=False)
class Assessment:
    """Every figure for one sequence of luminances.

    `Display.assess` and `Linearization.assess` return it.

    Attributes
    ----------
    basis : str
        Where the luminances come from, such as measured, interpolated, modelled or predicted.
    luminances : ndarray of float
        Those of equally spaced input levels, in cd/m² with ambient light.
    lum : float
        The Linearization Uniformity Measure: how uneven the steps are; 0 is perfect.
    mean_ratio : float
        The mean of each step's ΔL/L over that of one JND.
    levels_used : int
        How many distinct luminances there are.
    theoretical_jnds : float
        The JNDs from black to white.
    achievable_jnds : int
        How many steps of at least one JND the levels offer.
    pdr : float
        Pizer's perceived dynamic range, for the GSDF's observer.
    jnds_per_step : ndarray of float
        The JNDs from each level to the next.
    mean_jnds_per_step, rmse : float
        Their mean, and the RMS error about it.
    explained : (float, float, float)
        The share of the variance of JNDs per step that polynomials of order 1, 2 and 3 explain.
    worst_drift : float
        The farthest that any level lies from its place on the GSDF, in JNDs.
    contrast : ContrastResponse
        The AAPM's 18-point test: arrays ``jnd_index``, ``measured`` and ``expected``, and their
        worst relative ``deviation``, which may be 0.1 for diagnosis and 0.2 otherwise.
    ambient : float
        The part of each luminance that is reflected room light.
    lum_range : (float, float)
        For a prediction, the least and the most LUM to expect: a second measurement stays under
        the upper end 9 times in 10. That is 1000, for no bound, if levels that were not read may
        be merged. For interpolated readings, ``lum`` is the least that they show, and there is no
        upper bound. For anything else, both ends are ``lum``.
    contrast_range : (float, float)
        The least and the most to expect of the worst error of contrast, as a share; 1000 stands
        for no bound. It is the promise of a run by eye. For readings, both ends are the
        ``deviation`` of ``contrast``.
    is_by_eye : bool
        Whether the luminances were estimated by an `EyeRun`, so that white and black are guesses.
    expected : ndarray of float or None
        For a prediction, the luminances aimed at, without the noise that ``luminances`` simulate.

    Notes
    -----
    For the LUM, each step's ΔL/L is divided by one JND at its lower luminance. Ratios ``r`` that
    are not positive become 0.9 times the least positive one. It is the standard deviation of
    ``r - 1``, or ``1 - 1 / r`` below 1. The measures are from Hemminger and Blume, *Are Medical
    Image Display Systems Perceptually Optimal?* (1996), and AAPM Task Group 18; the drift is ours.

    Examples
    --------
    On the GSDF, 1 cd/m² has the JND index 71.5, and 100 cd/m² has 476.4:

    >>> import napari_tonescale as ts
    >>> figures = ts.Display.modelled(black=1, white=100).assess()
    >>> figures.basis, figures.levels_used, round(figures.theoretical_jnds, 1)
    ('modelled', 256, 404.9)
    """

    basis: str
    luminances: Array = field(repr=False)
    lum: float
    mean_ratio: float
    levels_used: int
    theoretical_jnds: float
    achievable_jnds: int
    pdr: float
    jnds_per_step: Array = field(repr=False)
    mean_jnds_per_step: float
    rmse: float
    explained: tuple[float, ...]
    worst_drift: float
    contrast: ContrastResponse = field(repr=False)
    ambient: float = 0.0
    lum_range: tuple[float, float] = (0.0, 0.0)
    expected: Array | None = field(default=None, repr=False)
    contrast_range: tuple[float, float] = (0.0, 0.0)
    is_by_eye: bool = False

    @property
    def unsupported(self) -> tuple[str, ...]:
        """The names of the figures that mean nothing, because not every level was read."""
        return STEP_FIGURES if self.basis == "interpolated" or self.is_by_eye else ()

    @property
    def luminance_ratio(self) -> float:
        """White over black, with ambient light."""
        return float(self.luminances[-1] / self.luminances[0])


def assess(
    luminances: Array, basis: str, ambient: float = 0.0, shown: Array | None = None
) -> Assessment:
    """Judge the luminances, ambient light included, of equally spaced input levels.

    ``shown`` is what the 256 grays of a test pattern get, if these are rows of a table.
    """
    gsdf.require_range(luminances.min(), luminances.max())
    index = gsdf.jnd_index(luminances)
    steps = np.diff(index)
    unevenness = lum(luminances)
    contrast = contrast_response(luminances if shown is None else shown)
    return Assessment(
        basis=basis,
        luminances=luminances,
        lum=unevenness,
        mean_ratio=float(contrast_ratios(luminances[:-1], luminances[1:]).mean()),
        levels_used=len(np.unique(luminances)),
        theoretical_jnds=float(np.ptp(index)),
        achievable_jnds=achievable_jnds(luminances),
        pdr=jnd_curve(luminances).pdr,
        jnds_per_step=steps,
        mean_jnds_per_step=float(steps.mean()),
        rmse=float(steps.std()),
        explained=tuple(_r_squared(steps, order) for order in (1, 2, 3)),
        worst_drift=worst_drift(np.arange(len(index)), luminances),
        contrast=contrast,
        ambient=ambient,
        lum_range=(unevenness, unevenness),
        contrast_range=(contrast.deviation, contrast.deviation),
    )


def _r_squared(steps: Array, order: int) -> float:
    """Return R², the fraction of the steps' variance that a polynomial of this order explains."""
    if len(steps) <= order or steps.std() < 1e-9:
        return 0.0
    positions = np.arange(len(steps))
    fitted = np.polynomial.Polynomial.fit(positions, steps, order)(positions)
    return float(1 - (steps - fitted).var() / steps.var())
