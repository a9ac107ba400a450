"""The Grayscale Standard Display Function (DICOM PS3.14, section 7.1), and CIELAB lightness."""

from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import CurveError

DARKEST, BRIGHTEST = 0.05, 4000.0
USUAL_GAMMA = 2.2
"""The exponent of the power law that most uncalibrated displays follow."""
_NUMERATOR = (-1.3011877, 8.0242636e-2, 1.3646699e-1, -2.5468404e-2, 1.3635334e-3)
_DENOMINATOR = (1.0, -2.5840191e-2, -1.0320229e-1, 2.8745620e-2, -3.1978977e-3, 1.2992634e-4)
_INVERSE = (
    71.498068, 94.593053, 41.912053, 9.8247004, 0.28175407,
    -1.1878455, -0.18014349, 0.14710899, -0.017046845,
)  # fmt: skip
_KNEE = 6 / 29


def luminance(index: ArrayLike) -> Array:
    """Return the luminance in cd/m² at a JND index from 1 to 1023."""
    x = np.log(index)
    return 10 ** (polyval(x, _NUMERATOR) / polyval(x, _DENOMINATOR))


def jnd_index(luminances: ArrayLike) -> Array:
    """Return the JND index of luminances, by the standard's fit to the inverse of `luminance`."""
    return polyval(np.log10(luminances), _INVERSE)


def exact_jnd_index(luminances: ArrayLike) -> Array:
    """Invert `luminance` by fixed-point iteration. `jnd_index` is up to 0.1 JND off."""
    wanted = jnd_index(luminances)
    index = wanted
    # Each round takes off the error that the fit makes at the present index.
    for _ in range(4):
        index = index + wanted - jnd_index(luminance(index))
    return index


def threshold(luminances: ArrayLike) -> Array:
    """Return the contrast threshold at each luminance: ΔL / L of one JND."""
    index = jnd_index(luminances)
    return luminance(index + 1) / luminance(index) - 1


def require_range(darkest: float, brightest: float) -> None:
    """Refuse luminances that the GSDF does not cover."""
    covered = f"the GSDF's range of {DARKEST:g} to {BRIGHTEST:g} cd/m²"
    if darkest < DARKEST * 0.999:  # The standard's own first entry rounds to the limit.
        raise CurveError(
            f"black is {darkest:.3g} cd/m², below {covered}; "
            "give the ambient luminance or a luminance ratio"
        )
    if brightest > BRIGHTEST:
        raise CurveError(
            f"white is {brightest:.5g} cd/m², above {covered}; "
            "check the unit or give a maximum luminance"
        )


def cie_f(relative: Array) -> Array:
    """Return CIELAB's f(t), the cube root with a linear toe behind L*, a* and b* (CIE 15)."""
    return np.where(relative > _KNEE**3, np.cbrt(relative), relative / (3 * _KNEE**2) + 4 / 29)


def target_luminances(
    target: Literal["gsdf", "cielab"], darkest: float, brightest: float, count: int
) -> Array:
    """Return ``count`` luminances that are equally far apart in JNDs or in L*."""
    if target == "gsdf":
        return luminance(np.linspace(jnd_index(darkest), jnd_index(brightest), count))
    f = np.linspace(cie_f(np.array(darkest / brightest)), 1, count)
    return brightest * np.where(f > _KNEE, f**3, 3 * _KNEE**2 * (f - 4 / 29))
