import pytest

from napari_tonescale.io.calibration.meter_output import own_words, refuse_calibration


@pytest.mark.parametrize(
    ("output", "quoted"),
    [
        ("usage: read [-h]\r\n    [-p PORT]\r\nread: no port given\r\n", "read: no port given"),
        ("Traceback:\n  File 'x.py'\n    open(port)\nOSError: port busy\n", "OSError: port busy"),
        ("Sonde introuvable\n" * 500 + "Sonde int", "Sonde introuvable"),
        ("Opening\nInit failed\nClosing\nClosed\nBye\n", "Init failed"),
    ],
)
def test_the_cause_is_quoted_and_nothing_else(output, quoted):
    assert own_words(output) == f"It said: “{quoted}”"


def test_another_program_may_calibrate_and_then_read():
    assert refuse_calibration("Calibration complete\n12.5\n") is None
