"""Other programs are held to their limits, along with all that they start."""

import sys

import psutil
import pytest

from napari_tonescale.io import processes


def behind_a_launcher(code):
    """Return a command that runs the code in a child, as a Windows venv's python.exe does."""
    launcher = "import subprocess, sys; sys.exit(subprocess.call([sys.executable, *sys.argv[1:]]))"
    return [sys.executable, "-c", launcher, "-c", code]


def test_the_exit_status_is_returned():
    assert processes.run(behind_a_launcher("raise SystemExit(3)"), "Testing", 60) == 3


def test_a_program_that_takes_too_long_has_no_status():
    assert processes.run(behind_a_launcher("import time; time.sleep(60)"), "Testing", 0.2) is None


def test_the_memory_behind_a_launcher_counts(tmp_path):
    code = "import os, time; print(os.getpid(), flush=True); held = b'x' * 2**28; time.sleep(60)"
    with (tmp_path / "id").open("w") as output, pytest.raises(MemoryError):
        processes.run(behind_a_launcher(code), "Testing", 60, 2**27, stdout=output)
    child_id = int((tmp_path / "id").read_text())
    children = [one for one in psutil.process_iter() if one.pid == child_id]
    _, alive = psutil.wait_procs(children, timeout=2)
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in alive)
