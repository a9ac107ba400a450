"""What gets loaded, where compiled code is kept, and calling it from several threads."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import dicom_window, pydicom_file, to_bytes

import napari_tonescale as ts

PACKAGE = Path(ts.__file__).parent
SCREEN = {"napari", "qtpy", "PyQt6", "PySide6"}


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def loaded_by(*arguments):
    """Return the names of the modules that the command loads with these arguments."""
    code = f"""
import atexit, sys, napari_tonescale.cli
atexit.register(lambda: print(*sys.modules))
sys.exit(napari_tonescale.cli.main({list(map(str, arguments))}))"""
    return set(python(code, DISPLAY="").splitlines()[-1].split())


def test_importing_and_help_load_neither_qt_nor_numba():
    loaded = loaded_by("--help")
    assert "napari_tonescale" in loaded
    assert not loaded & {*SCREEN, "numba", "numpy"}


def test_apply_needs_no_qt_and_no_screen(tmp_path):
    assert not loaded_by("apply", pydicom_file("CT_small.dcm"), tmp_path / "ct.png") & SCREEN
    assert (tmp_path / "ct.png").is_file()


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is Linux's")
@pytest.mark.parametrize(("has_home", "hits"), [(True, "1"), (False, "0")])
@pytest.mark.slow
def test_compiled_code_is_cached_although_the_install_is_read_only(tmp_path, has_home, hits):
    """Files stand where the cache folders would go, because permissions do not stop root."""
    copy = tmp_path / "site" / PACKAGE.name
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "halftoning" / "__pycache__").touch()
    (tmp_path / "home").mkdir() if has_home else (tmp_path / "home").touch()
    code = """
from napari_tonescale.halftoning import crt, kernels
print(crt.corrected([0, 0.5], 0.2)[1].round(9), kernels.__file__)
print(sum(kernels.overdrive.stats.cache_hits.values()))"""
    places = {"PYTHONPATH": str(copy.parent), "XDG_CACHE_HOME": str(tmp_path / "home")}
    _, second = (python(code, NUMBA_CACHE_DIR="", **places).split() for _ in range(2))
    drive, module_file, cache_hits = second
    assert drive == "0.5"  # White is dimmed by 1 - δ, and a rise from black is raised by as much.
    assert module_file == str(copy / "halftoning" / "kernels.py")
    assert cache_hits == hits


def test_kernels_can_be_called_from_many_threads_at_once():
    random = np.random.default_rng(0)
    volumes = random.integers(-300, 400, (2, 17, 512, 512), np.int16)
    pictures = random.random((2, 300, 300))
    window = ts.Stack([ts.Window(center=40, width=400)])

    def work(which):
        return (
            window.apply(volumes[which]),
            ts.Stack([ts.Equalize()]).apply(volumes[which]),
            *(ts.halftone(pictures[which], delta=0.2, order=way) for way in ("raster", "hilbert")),
        )

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(work, [0, 1] * 8))
    for which in (0, 1):
        alone = work(which)
        assert np.array_equal(alone[0], to_bytes(dicom_window(volumes[which], 40, 400)))
        assert all(all(map(np.array_equal, alone, other)) for other in together[which::2])


def test_the_top_level_manifest_is_the_packages():
    top = Path(__file__).parent.parent / "napari.yaml"
    assert not top.is_symlink()  # A default Windows checkout has no links.
    assert top.read_bytes() == (PACKAGE / "napari.yaml").read_bytes()


def test_asking_the_reader_loads_no_numba(tmp_path):
    code = (
        "import sys, npe2\n"
        "manager = npe2.PluginManager.instance(); manager.discover()\n"
        "ask = manager.commands.get('napari-tonescale.read')\n"
        "assert ask([sys.argv[1] + '/a.unknown']) is None\n"
        "open(sys.argv[1] + '/a.dcm', 'w').close()\n"
        "assert ask(sys.argv[1]) and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, str(tmp_path)], check=True)


def test_a_kernel_never_tries_to_write_beside_its_source(tmp_path):
    """Where Windows forbids that, Python's tempfile tries 2**31 names."""
    (tmp_path / "own.py").write_text("from napari_tonescale.jit import kernel\n@kernel\ndef f(): 1")
    code = "import numba, own; print(repr(numba.config.CACHE_DIR))"
    settings = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": ""}
    numbas_setting = python(f"import sys; sys.path.append({str(tmp_path)!r}); {code}", **settings)
    assert not (tmp_path / "__pycache__").exists()
    assert numbas_setting.strip() == "''"


@pytest.mark.slow
def test_the_tests_that_need_no_window_import_no_qt():
    tests = Path(__file__).parent
    # The public names include the viewer's.
    need_qt = ("viewer", "widgets", "doctor", "test_public_api.py")
    with_a_window = [f"--ignore={tests / name}" for name in need_qt]
    arguments = ["--collect-only", "-p", "no:pytest-qt", *with_a_window, str(tests)]
    code = f"import pytest, sys; assert pytest.main({arguments}) == 0; print(*sys.modules)"
    loaded = set(python(code).splitlines()[-1].split())
    assert not loaded & {"qtpy", "PyQt6", "PySide6"}
