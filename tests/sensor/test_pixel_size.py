import numpy as np
import pytest

import napari_tonescale as ts


@pytest.mark.parametrize("sensor", ts.Sensor.from_article(), ids=lambda one: one.pixel)
def test_the_least_light_gives_30_db_in_a_simulation(sensor):
    luminance = sensor.least_illuminance() * 0.18 / np.pi
    electrons = sensor.replace(die=2).record(np.ones((64, 64)), luminance, 1 / 30)
    assert 20 * np.log10(electrons.mean() / electrons.std()) == pytest.approx(30, abs=0.1)
    assert electrons.shape == (int(2000 / sensor.pixel),) * 2


def test_the_thousand_photon_limit_and_its_photometry():
    sensor = ts.Sensor(
        pixel=1, read_noise=0, dark_current=0, fill_factor=1, quantum_efficiency=1, f_number=1
    )
    assert sensor.electrons_for(30) == pytest.approx(1000)
    # A lux of 555 nm light is 4090 photons a second on a square micrometre.
    assert sensor.electrons(4 / np.pi, seconds=1) == pytest.approx(4090, rel=0.001)
    assert sensor.replace(voltage_swing=0.01).least_illuminance() == np.inf


def test_detail_beyond_nyquist_is_aliased():
    sensor = ts.Sensor(pixel=8)  # 64 pixels across, so 50 cycles alias to 64 - 50 = 14.
    stripes = np.tile(1 + np.cos(2 * np.pi * 50 * np.arange(512) / 512), (512, 1))
    recorded = sensor.record(stripes, luminance=5).mean(axis=0)
    assert np.abs(np.fft.rfft(recorded - recorded.mean())).argmax() == 14
