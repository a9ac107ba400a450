import psutil
import pytest
from support.displays import gamma_display, meter_command

import napari_tonescale as ts
from napari_tonescale.io.calibration.meter import Meter, MeterError
from napari_tonescale.progress import Cancelled, watching


def stand_ins():
    children = psutil.Process().children()
    return [one for one in children if one.status() != "zombie" and "hang" in one.cmdline()]


@pytest.mark.parametrize("behaviour", ["spotread", "plain"])
def test_a_reading(behaviour):
    read = Meter(meter_command(behaviour), settling_seconds=0).read(100)
    assert read == pytest.approx(gamma_display(100), rel=0.01)


@pytest.mark.parametrize(
    ("behaviour", "timeout", "cause"),
    [
        ("unplugged", 30, "status 1: Instrument Access Failed"),
        ("calibrating", 30, "no luminances.*Calibration complete"),
        ("hang", 0.1, "no reading in 0.1 s"),
    ],
)
def test_a_failure_names_its_cause(behaviour, timeout, cause):
    with pytest.raises(MeterError, match=cause):
        Meter(meter_command(behaviour), 0, timeout).read(100)
    assert not stand_ins()


def test_cancelling_stops_the_command():
    def cancel(*_):
        raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        Meter(meter_command("hang"), 0).read(100)
    assert not stand_ins()


@pytest.mark.parametrize("command", ["", "no-such-photometer -x", "'open"])
def test_a_command_that_cannot_start_is_refused_beforehand(command):
    with pytest.raises(ts.ParameterError, match=r"command|not found"):
        Meter(command).check()
