import atexit
import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import pydicom_file

from napari_tonescale import read_image

pytest_plugins = ["support.viewers"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Give each worker a virtual screen of its own, so that no other window covers its canvas."""
    size = os.environ.get("TONESCALE_VIRTUAL_SCREEN")
    if not size or not hasattr(config, "workerinput"):
        return
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", size]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    os.environ["DISPLAY"] = f":{server.stdout.readline().strip()}"
    atexit.register(server.terminate)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need a napari window as slow, unless they are marked essential.

    Of an essential test with parameters, only the first case is not slow.
    """
    essential = set()
    for item in items:
        if not {"shared_viewer", "own_viewers"} & set(getattr(item, "fixturenames", ())):
            continue
        if item.get_closest_marker("essential") and item.function not in essential:
            essential.add(item.function)
        else:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def config_folder(tmp_path_factory, monkeypatch):
    """A temporary settings folder, so that no test sees or changes the user's own."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("TONESCALE_CONFIG_DIR", str(folder))
    return folder


@pytest.fixture(autouse=True)
def no_desktop_bus(monkeypatch):
    """Unset the D-Bus address, so that no test talks to the user's own desktop."""
    monkeypatch.delenv("DBUS_SESSION_BUS_ADDRESS", raising=False)


@pytest.fixture(scope="session")
def outside_data():
    if not os.environ.get("TONESCALE_TEST_DATA"):
        pytest.skip("TONESCALE_TEST_DATA does not name the folder of outside data")
    return Path(os.environ["TONESCALE_TEST_DATA"])


@pytest.fixture(scope="session")
def ct():
    """A real head CT slice in HU. Read-only, so that any write to source data fails."""
    (scan,) = read_image(pydicom_file("J2K_pixelrep_mismatch.dcm"))
    scan.data.flags.writeable = False
    return scan.data
