"""Resolution against light sensitivity.

Farrell and Xiao, SPIE Electronic Imaging newsletter, 2005. The photometry is ours, since they leave
it to a simulator: the scene is matte and far away, the lens loses no light and blurs nothing, and
all light counts as if it were at 555 nm.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.model import Frozen, control

_WAVELENGTH = 555e-9  # m
_PLANCK = 6.62607015e-34  # J s
_SPEED_OF_LIGHT = 299_792_458  # m/s
_LUMENS_PER_WATT = 683  # At that wavelength.
_PHOTONS_PER_LUMEN_SECOND = _WAVELENGTH / (_PLANCK * _SPEED_OF_LIGHT) / _LUMENS_PER_WATT
_MAX_PIXELS_ACROSS = 8192


class Sensor(Frozen):
    """A monochrome image sensor behind a lens.

    The defaults, and `Sensor.from_article`, are from table 1 of Farrell and Xiao (2005).

    Parameters
    ----------
    pixel : float, default: 2.8
        The distance between pixels, in µm.
    read_noise : float, default: 25
        In electrons.
    dark_current : float, default: 120
        In electrons a second. The article calls it dark noise.
    conversion_gain : float, default: 30
        In µV an electron.
    voltage_swing : float, default: 0.9
        In V. With the gain, it says how many electrons a pixel holds.
    fill_factor : float, default: 0.5
        The share of a pixel's area that senses light.
    quantum_efficiency : float, default: 0.65
        Electrons for each photon.
    f_number : float, default: 2.8
        The lens's focal length over its aperture.
    die : float, default: 0.512
        The side of the sensor, in mm.

    Examples
    --------
    >>> import napari_tonescale as ts
    >>> sensor = ts.Sensor(pixel=2, read_noise=0, dark_current=0)
    >>> sensor.nyquist, round(sensor.electrons_for(30))
    (250.0, 1000)
    """

    pixel: float = control(2.8, unit="µm", gt=0, tip="The distance between pixels")
    read_noise: float = control(25.0, unit="e⁻", ge=0, tip="Added to every reading")
    dark_current: float = control(120.0, unit="e⁻/s", ge=0, tip="What gathers with no light")
    conversion_gain: float = control(30.0, unit="µV/e⁻", gt=0, tip="The voltage of one electron")
    voltage_swing: float = control(0.9, unit="V", gt=0, tip="The voltage of a full pixel")
    fill_factor: float = control(0.5, gt=0, le=1, tip="The share of a pixel that senses light")
    quantum_efficiency: float = control(0.65, gt=0, le=1, tip="Electrons for each photon")
    f_number: float = control(2.8, label="f-number", gt=0, tip="Focal length over aperture")
    die: float = control(0.512, unit="mm", gt=0, tip="The side of the sensor")

    @classmethod
    def from_article(cls) -> list["Sensor"]:
        """Return the six sensors of the article's table 1."""
        names = "pixel", "read_noise", "dark_current", "conversion_gain", "voltage_swing"
        table = (
            (1.7, 10, 80, 60, 0.7),
            (2.2, 15, 100, 40, 0.8),
            (2.8, 25, 120, 30, 0.9),
            (3.3, 30, 150, 25, 1.0),
            (5.2, 35, 200, 18, 1.1),
            (7.4, 43, 240, 13, 1.2),
        )
        return [cls(**dict(zip(names, row, strict=True))) for row in table]

    @property
    def nyquist(self) -> float:
        """The Nyquist frequency, ``1 / (2 pixel)``, in cycles per mm on the sensor."""
        return 500 / self.pixel

    @property
    def full_well(self) -> float:
        """The full-well capacity: how many electrons a pixel holds."""
        return 1e6 * self.voltage_swing / self.conversion_gain

    def electrons(self, luminance: float, seconds: float = 1 / 30) -> float:
        """Return a pixel's mean signal, in electrons.

        Parameters
        ----------
        luminance : float
            The scene's luminance, in cd/m².
        seconds : float, default: 1/30
            The exposure time.
        """
        # The camera equation for a distant scene gives the illuminance on the sensor.
        lux = math.pi * luminance / (4 * self.f_number**2)
        area = self.fill_factor * (self.pixel * 1e-6) ** 2
        return lux * area * seconds * _PHOTONS_PER_LUMEN_SECOND * self.quantum_efficiency

    def electrons_for(self, decibels: float = 30, seconds: float = 1 / 30) -> float:
        """Return the signal ``N`` whose SNR, ``N / sqrt(N + dark + read ** 2)``, is ``decibels``.

        Parameters
        ----------
        decibels : float, default: 30
            The signal-to-noise ratio. At 30 dB, photon noise is no longer seen.
        seconds : float, default: 1/30
            The exposure time.
        """
        squared_snr = 10 ** (decibels / 10)
        dark_variance = self.read_noise**2 + self.dark_current * seconds
        # The positive root of N² = squared_snr * (N + dark_variance).
        return (squared_snr + math.sqrt(squared_snr**2 + 4 * squared_snr * dark_variance)) / 2

    def least_illuminance(
        self, decibels: float = 30, seconds: float = 1 / 30, reflectance: float = 0.18
    ) -> float:
        """Return the lux on the scene that an SNR needs; infinite if a pixel would saturate first.

        Parameters
        ----------
        decibels : float, default: 30
            The signal-to-noise ratio.
        seconds : float, default: 1/30
            The exposure time.
        reflectance : float, default: 0.18
            The scene's reflectance; the default is a gray card's.
        """
        if not (seconds > 0 and 0 < reflectance <= 1):
            raise ParameterError("the time must be above 0, and the reflectance from 0 to 1")
        needed = self.electrons_for(decibels, seconds)
        if needed + self.dark_current * seconds > self.full_well:
            return math.inf
        luminance_per_lux = reflectance / math.pi  # A Lambertian surface.
        return needed / self.electrons(luminance_per_lux, seconds)

    def record(
        self, light: ArrayLike, luminance: float = 20, seconds: float = 0.1, seed: int = 0
    ) -> Array:
        """Simulate an exposure, and return each pixel's electrons less the mean dark signal.

        Parameters
        ----------
        light : (M, N) array_like
            The scene in linear light. Its longer side spans the die.
        luminance : float, default: 20
            The scene's mean, in cd/m².
        seconds : float, default: 0.1
            The exposure time.
        seed : int, default: 0
            The same seed gives the same noise.
        """
        scene = np.nan_to_num(np.asarray(light, float))
        if scene.ndim != 2 or not scene.size or scene.min() < 0 or not scene.any():
            raise ParameterError("the scene must be one gray slice of light that is not all black")
        if not (luminance > 0 and seconds > 0):
            raise ParameterError("the luminance and the time must be above 0")
        pitch = max(scene.shape) * self.pixel / (1000 * self.die)  # In scene pixels.
        if not max(scene.shape) / _MAX_PIXELS_ACROSS <= pitch <= min(scene.shape):
            raise ParameterError(f"the die must hold from 1 to {_MAX_PIXELS_ACROSS} pixels a side")
        down = self._apertures(scene.shape[0], pitch)
        across = self._apertures(scene.shape[1], pitch)
        relative_light = down @ scene @ across.T / scene.mean()
        signal = relative_light * self.electrons(luminance, seconds)
        dark = self.dark_current * seconds

        random = np.random.default_rng(seed)
        # NumPy refuses huge Poisson means, and these pixels overflow anyway.
        expected = np.minimum(signal + dark, 2 * self.full_well)
        collected = np.minimum(random.poisson(expected), self.full_well)
        read = collected + random.normal(0, self.read_noise, collected.shape)
        return (read - dark).astype(np.float32)

    def _apertures(self, length: int, pitch: float) -> Array:
        """Return the weight of each scene pixel (column) in each sensor pixel (row), on one axis.

        Each sensor pixel is a box filter. The gaps between the boxes cause aliasing.
        """
        width = pitch * math.sqrt(self.fill_factor)
        count = int(length / pitch + 1e-9)
        centres = (np.arange(count) + 0.5) * pitch
        # Where each aperture starts, measured from each scene pixel's own start.
        starts = (centres - width / 2)[:, None] - np.arange(length)
        overlaps = np.clip(starts + width, 0, 1) - np.clip(starts, 0, 1)
        return overlaps / width
