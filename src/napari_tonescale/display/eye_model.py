"""A Bayesian model of a display's luminance curve, fitted to judgements by eye.

A gray that looks as bright as stripes of two levels emits their mean, which gives the curve's
shape. The detection threshold at a dark gray, relative to that at a bright one, gives the black
with ambient light.

The parameters z are standardized, so their prior is N(0, I). Residuals are in SDs: those of matches
follow Student's t, and those of thresholds are normal. The fit is the maximum a posteriori (MAP)
estimate. Around it the posterior is taken to be normal (Laplace's approximation) with the
covariance Σ = (I + JᵀWJ)⁻¹, where J is the residuals' Jacobian and W holds their weights.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display import gsdf
from napari_tonescale.display.judging.metrics import contrast_errors

_LEVELS = np.arange(256.0)
_BLACK, _SENSITIVITY, _BIAS, _WHITE, _CALIBRATION_BLACK, _GSDF_BLEND, _SHAPE = range(7)
"""Indices into the parameters. Those from `_SHAPE` on are the coefficients of `_gp_basis`."""
_BASIS_SIZE = 20
_PRIOR_BLACK, _BLACK_LOG_SD = 0.85, 0.65
"""The log-normal prior of black with ambient light: its median in cd/m², and its log SD."""
_PRIOR_JNDS, _JNDS_LOG_SD = 1.5, 0.5
"""The log-normal prior of an observer's threshold, in JNDs of the GSDF."""
_PER_GRAY_LOG_SD = 0.13
"""How much that threshold varies from gray to gray, beyond what the GSDF predicts."""
_WHITE_LOG_SD = 0.3
_AMPLITUDE_NOISE, _MEAN_NOISE = 0.06, 0.015
"""The two parts of a match's SD, as fractions of the stripes' amplitude and of their mean."""
_PRIOR_MATCH_COUNT = 8
"""The weight, in matches, of the prior that the user's noise is typical."""
_T_DOF = 6
"""The degrees of freedom of the matches' t distribution, whose heavy tails discount slips."""
_CALIBRATED_SHAPE_SCALE = 0.06
"""The fraction of a typical display's shape deviations that a calibrated one still has."""
_MAX_ITERATIONS = 30
_DIFFERENCE_STEP = 1e-4


class Evidence(NamedTuple):
    """The observations to which a curve is fitted.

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
def _gp_basis() -> Array:
    """Return a Karhunen-Loève basis, one function to a row, for deviations of the log slope.

    The deviations are a Gaussian process that resembles those of real panels. Each row is a leading
    eigenvector of its covariance times √eigenvalue, so standard normal coefficients sample it.
    """
    # The power stretches the dark end, where the slope changes over fewer levels.
    positions = ((_LEVELS[1:] - 0.5) / 255) ** 0.6
    distances = np.abs(np.subtract.outer(positions, positions))
    # A squared-exponential kernel for broad bends, plus an exponential one for local ones.
    covariance = 0.4**2 * np.exp(-0.5 * (distances / 0.35) ** 2) + 0.2**2 * np.exp(-distances / 0.1)
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    # An eigenvector's sign is arbitrary, and differs between libraries.
    eigenvectors = eigenvectors * np.where(eigenvectors[0] < 0, -1, 1)
    return np.asarray((eigenvectors * np.sqrt(eigenvalues)).T[: -_BASIS_SIZE - 1 : -1])


def _gsdf_curves(black: Array, white: Array) -> Array:
    """Return a row of 256 luminances that follow the GSDF, for each pair of black and white."""
    ends = gsdf.exact_jnd_index(np.clip([black, white], gsdf.DARKEST, gsdf.BRIGHTEST))
    return gsdf.luminance(np.linspace(ends[0], ends[1], 256, axis=-1))


def _interpolate_rows(rows: Array, levels: Array) -> Array:
    """Interpolate each row of 256 values linearly at fractional ``levels``."""
    below = np.clip(levels.astype(int), 0, 254)
    fraction = np.minimum(levels, 255) - below
    return np.asarray(rows[:, below] * (1 - fraction) + rows[:, below + 1] * fraction)


@dataclass(frozen=True, eq=False)
class Fit:
    """The MAP ``parameters`` of a typical display, or of one that ``is_calibrated`` to the GSDF.

    ``weights`` holds each match's robust weight, which is small for an outlier.
    """

    evidence: Evidence
    is_calibrated: bool
    parameters: Array
    weights: Array

    @classmethod
    def of(cls, evidence: Evidence, is_calibrated: bool = False) -> Self:
        """Fit ``evidence`` by Gauss-Newton steps, with iteratively reweighted least squares."""
        fit = cls(
            evidence, is_calibrated, np.zeros(_SHAPE + _BASIS_SIZE), np.ones(len(evidence.matches))
        )
        for _ in range(_MAX_ITERATIONS):
            residuals, jacobian = fit._weighted_residuals_and_jacobian
            # Δz = -Σ (JᵀWr + z); the term z is the gradient of the prior's cost.
            step = -fit._covariance @ (jacobian.T @ residuals + fit.parameters)
            largest_change = np.abs(step).max()
            # The model is far from linear, so no parameter moves by more than one prior SD.
            parameters = fit.parameters + step / max(1, largest_change)
            match_residuals = fit._residuals(parameters[None])[0, : len(fit.weights)]
            # The weights of Student's t: w = (dof + 1) / (dof + r²).
            fit = cls(
                evidence, is_calibrated, parameters, (_T_DOF + 1) / (_T_DOF + match_residuals**2)
            )
            if largest_change < 0.02:
                break
        return fit

    @property
    def luminance(self) -> Array:
        """The fitted luminance of each of the 256 levels, in cd/m² with ambient light."""
        parameters = self.parameters.copy()
        parameters[_WHITE] = 0  # The answers say too little of it to overrule the user.
        curve = self._curves(parameters[None])
        if self.is_calibrated:  # Its remaining deviations are too small for an eye to find.
            curve = _gsdf_curves(curve[:, 0], curve[:, -1])
        return np.asarray(curve[0])

    @property
    def log_marginal_likelihood(self) -> float:
        """Laplace's approximation of log p(evidence), up to a constant, for comparing models.

        It is log p(evidence, z) + ½ log det Σ at the MAP estimate z.
        """
        residuals = self._residuals_and_jacobian[0]
        match_residuals, threshold_residuals = np.split(residuals, [len(self.weights)])
        # The cost is -2 log p(evidence, z): the matches' t densities, then the normal terms.
        cost = (_T_DOF + 1) * np.log1p((match_residuals / self.noise_scale) ** 2 / _T_DOF).sum()
        cost += 2 * len(match_residuals) * np.log(self.noise_scale)
        cost += threshold_residuals @ threshold_residuals + self.parameters @ self.parameters
        return float(-(cost - np.linalg.slogdet(self._covariance)[1]) / 2)

    @cached_property
    def noise_scale(self) -> float:
        """The SD of this user's matches, as a multiple of the typical SD."""
        # Winsorized at 4 SDs, so that one slip does not count as general noise.
        squares = np.minimum(self.leave_one_out_residuals**2, 16)
        # Shrunk towards 1, since there are few matches.
        variance = (squares.sum() + _PRIOR_MATCH_COUNT) / (len(squares) + _PRIOR_MATCH_COUNT)
        return float(np.sqrt(max(variance, 0.8)))

    @cached_property
    def leave_one_out_residuals(self) -> Array:
        """Each match's standardized residual from a fit to all the other answers.

        No refit is needed. With the fitted value's variance v = J Σ Jᵀ and the leverage h = w v,
        the residual is r / (1 - h), and its variance is 1 + v / (1 - h).
        """
        count = len(self.weights)
        residuals, jacobian = (array[:count] for array in self._residuals_and_jacobian)
        variances = np.einsum("ij,jk,ik->i", jacobian, self._covariance, jacobian)
        one_minus_h = np.maximum(1 - self.weights * variances, 1e-3)
        return np.asarray(residuals / one_minus_h / np.sqrt(1 + variances / one_minus_h))

    def posterior_samples(self, count: int) -> Array:
        """Draw ``count`` curves from the posterior, as rows of 256 luminances."""
        rng = np.random.default_rng(0)  # The same answers always get the same prediction.
        _, jacobian = self._weighted_residuals_and_jacobian
        # A noisier user gets a wider posterior.
        jacobian[: len(self.weights)] /= self.noise_scale
        covariance = np.linalg.inv(np.eye(len(self.parameters)) + jacobian.T @ jacobian)
        normals = rng.standard_normal((count, len(self.parameters)))
        return self._curves(self.parameters + normals @ np.linalg.cholesky(covariance).T)

    def expected_variance_reduction(self, pairs: Array) -> Array:
        """Score each pair of levels by how much matching it would reduce the variance of contrast.

        A match m lowers the variance of a contrast error c by cov(c, m)² / (1 + var(m)). The score
        sums that over the 17 steps of the AAPM's test, each weighted by its present SD, so that the
        least certain steps count most.
        """
        curves = self._curves(self._finite_difference_points)
        luminance = curves[0]
        mean = luminance[pairs].mean(axis=1)
        # The answers that the present fit predicts.
        matches = np.column_stack([pairs, np.interp(mean, luminance, _LEVELS)])
        match_jacobian = _jacobian(
            self._match_residuals(curves, self._finite_difference_points, matches)
        )
        # The 18 grays of the AAPM's test, through the table that the present fit would give.
        index = gsdf.jnd_index(np.clip(luminance, gsdf.DARKEST, gsdf.BRIGHTEST))
        grays = np.interp(np.linspace(index[0], index[-1], 18), index, _LEVELS)
        contrast_jacobian = _jacobian(contrast_errors(_interpolate_rows(curves, grays)))
        covariance = self._covariance.copy()
        covariance[[_BLACK, _WHITE]] *= 0.1  # The squares will settle these, or nothing will.
        contrast_variances = np.einsum(
            "ij,jk,ik->i", contrast_jacobian, self._covariance, contrast_jacobian
        )
        cross_covariance = contrast_jacobian @ covariance @ match_jacobian.T
        match_variances = np.einsum("ij,jk,ik->i", match_jacobian, self._covariance, match_jacobian)
        return np.asarray(np.sqrt(contrast_variances) @ cross_covariance**2 / (1 + match_variances))

    @property
    def _finite_difference_points(self) -> Array:
        """Rows of parameters: z itself, and then z with each element in turn raised by a step."""
        return np.vstack(
            [self.parameters, self.parameters + _DIFFERENCE_STEP * np.eye(len(self.parameters))]
        )

    @cached_property
    def _residuals_and_jacobian(self) -> tuple[Array, Array]:
        """The residuals r at the present parameters, and their Jacobian J."""
        residuals = self._residuals(self._finite_difference_points)
        return residuals[0], _jacobian(residuals)

    @property
    def _weighted_residuals_and_jacobian(self) -> tuple[Array, Array]:
        """New arrays √W r and √W J. Thresholds have a weight of 1."""
        residuals, jacobian = self._residuals_and_jacobian
        root_weights = np.sqrt(
            np.concatenate([self.weights, np.ones(len(self.evidence.thresholds))])
        )
        return residuals * root_weights, jacobian * root_weights[:, None]

    @cached_property
    def _covariance(self) -> Array:
        """The posterior covariance Σ = (I + JᵀWJ)⁻¹."""
        _, jacobian = self._weighted_residuals_and_jacobian
        return np.linalg.inv(np.eye(len(self.parameters)) + jacobian.T @ jacobian)

    def _curves(self, parameters: Array) -> Array:
        """Return a row of 256 luminances for each row of parameters.

        The model gives the logarithm of each step between levels, so every curve rises.
        """
        white = self.evidence.white * np.exp(_WHITE_LOG_SD * parameters[:, _WHITE])
        white = np.minimum(white, gsdf.BRIGHTEST)
        black = _PRIOR_BLACK * np.exp(_BLACK_LOG_SD * parameters[:, _BLACK])
        black = np.clip(black, 1.1 * gsdf.DARKEST, white / 4)
        # The display may have been calibrated in other light than it is seen in.
        calibration_black = _PRIOR_BLACK * np.exp(_BLACK_LOG_SD * parameters[:, _CALIBRATION_BLACK])
        log_gsdf = np.log(np.diff(_gsdf_curves(np.minimum(calibration_black, white / 4), white)))
        deviations = parameters[:, _SHAPE:] @ _gp_basis()
        if self.is_calibrated:
            log_steps = log_gsdf + _CALIBRATED_SHAPE_SCALE * deviations
        else:
            # The offset keeps the slope at black above 0.
            log_gamma = np.log(np.diff((_LEVELS / 255) ** 2.2) + 5e-5)
            log_steps = (
                log_gamma
                + 0.15 * parameters[:, _GSDF_BLEND, None] * (log_gsdf - log_gamma)
                + deviations
            )
        shape = np.pad(np.exp(log_steps).cumsum(axis=1), ((0, 0), (1, 0)))
        return np.asarray(black[:, None] + (white - black)[:, None] * shape / shape[:, -1:])

    def _residuals(self, parameters: Array) -> Array:
        """Return the residuals in SDs for each row of parameters: matches, then thresholds."""
        curves = self._curves(parameters)
        levels, thresholds, log_sds = self.evidence.thresholds.T
        jnds = gsdf.jnd_index(_interpolate_rows(curves, levels + thresholds)) - gsdf.jnd_index(
            _interpolate_rows(curves, levels)
        )
        log_jnds_needed = np.log(_PRIOR_JNDS) + _JNDS_LOG_SD * parameters[:, _SENSITIVITY, None]
        # Each measured threshold should span the same number of JNDs, whatever its gray.
        threshold_residuals = (np.log(jnds) - log_jnds_needed) / np.hypot(log_sds, _PER_GRAY_LOG_SD)
        return np.hstack(
            [self._match_residuals(curves, parameters, self.evidence.matches), threshold_residuals]
        )

    def _match_residuals(self, curves: Array, parameters: Array, matches: Array) -> Array:
        """Return (gray - mean - bias · amplitude) / SD, in luminance, for each curve and match.

        The stripes' amplitude is half the difference between their two luminances.
        """
        dark, bright, gray = (_interpolate_rows(curves, levels) for levels in matches.T)
        mean = (bright + dark) / 2
        amplitude = (bright - dark) / 2
        bias = self.evidence.bias * parameters[:, _BIAS, None]
        # The room's light is left out of the SD, or a bright room would excuse any match.
        sd = np.hypot(
            _AMPLITUDE_NOISE * amplitude, _MEAN_NOISE * (mean - curves[:, :1] + _PRIOR_BLACK)
        )
        return np.asarray((gray - mean - bias * amplitude) / sd)


def _jacobian(values: Array) -> Array:
    """Return forward differences, a column for each parameter.

    ``values`` has a row for each of `Fit._finite_difference_points`.
    """
    return np.asarray((values[1:] - values[0]).T / _DIFFERENCE_STEP)
