"""The command as users run it, on computers that lack something or whose driver misbehaves."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from napari_tonescale import progress
from napari_tonescale.cli import main
from napari_tonescale.doctor import running

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs X11 and Mesa")


@pytest.fixture
def on_start(tmp_path, monkeypatch):
    """Have the doctor's process run some code first."""

    def install(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    return install


def doctor_on_own_screen(**environment):
    """Run the doctor on a virtual screen of its own, where no other test's window covers it."""
    command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]
    command += [sys.executable, "-m", "napari_tonescale", "doctor"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


@on_linux
@pytest.mark.slow
def test_old_opengl_passes_and_nothing_personal_is_touched_or_told(tmp_path, config_folder):
    done = doctor_on_own_screen(
        MESA_GL_VERSION_OVERRIDE="2.1",
        MESA_GLSL_VERSION_OVERRIDE="120",
        QT_SCALE_FACTOR="2",
        NAPARI_CONFIG=str(tmp_path / "napari.yaml"),
    )
    assert done.returncode == 0
    assert done.stderr == ""
    for part in ("OpenGL: 2.1", "GLSL 1.20", "Renderer: ", "Scale factor: 2", "All 7 checks"):
        assert part in done.stdout
    for private in (Path.home(), sys.prefix):
        assert str(private) not in done.stdout
    assert [*tmp_path.iterdir(), *config_folder.iterdir()] == []


@on_linux
@pytest.mark.slow
def test_a_driver_that_keeps_8_bits_of_a_float_texture_fails(on_start):
    # Mesa goes on storing floats when it is told to hide that extension, so this simulates it.
    on_start(
        "from vispy.gloo import Texture2D\n"
        "from napari_tonescale.viewer.base import shader\n"
        "shader.float_texture = lambda shape, **options: "
        "Texture2D(shape=(*shape, 4), internalformat='rgba8', **options)"
    )
    done = doctor_on_own_screen()
    assert done.returncode == 1
    assert "Whole viewer: FAILED" in done.stdout


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("QT_XCB_GL_INTEGRATION", "none", "cannot use OpenGL"),
        ("QT_QPA_PLATFORM", "missing", "cannot open a window"),
        ("QT_QPA_PLATFORM", "offscreen", "no screen"),
    ],
)
def test_what_is_missing_is_named(monkeypatch, capfd, variable, value, cause):
    monkeypatch.setenv(variable, value)
    assert main(["doctor"]) == 1
    printed, errors = capfd.readouterr()
    assert cause in printed
    assert not errors


@pytest.mark.slow
def test_a_crash_names_the_check_and_keeps_the_earlier_ones(on_start):
    on_start(
        "import os\n"
        "from napari_tonescale.viewer.drawing.last_pass import LastPass\n"
        "LastPass.draw = lambda *_: os._exit(0)"
    )
    report = running.examine()
    assert not report.passed
    assert "ended during the check “Whole viewer”" in report.verdict
    assert [finding.name for finding in report.findings] == [
        "Table",
        "Missing values",
        "Fine grays",
    ]


@on_linux
def test_no_screen(monkeypatch, capsys):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert main(["doctor"]) == 1
    assert capsys.readouterr().err == "tonescale: doctor needs a screen, and DISPLAY is not set\n"


def test_no_qt(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "qtpy", None)
        assert main(["doctor"]) == 1
    assert "doctor needs Qt" in capsys.readouterr().err


def test_a_hang_is_stopped(on_start, monkeypatch):
    on_start("import time; time.sleep(60)")
    monkeypatch.setattr(running, "_TIMEOUT_SECONDS", 0.2)
    report = running.examine()
    assert not report.passed
    assert "stopped after 0.2 seconds" in report.verdict
    assert "could not load Qt" in report.verdict  # The stage at which it hung.


def test_cancelling_leaves_no_process():
    before = set(psutil.Process().children())
    started = []

    def cancel(*_):
        started.extend(set(psutil.Process().children()) - before)
        raise progress.Cancelled

    with progress.watching(cancel), pytest.raises(progress.Cancelled):
        running.examine()
    assert started
    assert not any(process.is_running() for process in started)
