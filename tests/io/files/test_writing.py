"""The old output or the new one is there, whatever the system refuses."""

import os
import stat
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support import link

import napari_tonescale as ts
from napari_tonescale.io.files import Inputs, atomic, write_text, writing


@pytest.fixture
def refuse_renames(monkeypatch):
    """Refuse the renames of what starts with a prefix, a number of times, as Windows does."""
    monkeypatch.setattr(writing.time, "sleep", lambda _: None)
    real = os.replace

    def refuse(prefixes, times):
        def replace(old, new):
            nonlocal times
            if Path(old).name.startswith(prefixes) and times > 0:
                times -= 1
                raise PermissionError(13, "Access is denied")
            real(old, new)

        monkeypatch.setattr(os, "replace", replace)

    return refuse


def write_folder(target, text):
    with atomic(target) as draft:
        draft.mkdir()
        (draft / "part").write_text(text)


@pytest.mark.parametrize("prefix", [".partial", "out"])
def test_a_brief_refusal_is_waited_out(tmp_path, refuse_renames, prefix):
    write_folder(tmp_path / "out", "old")
    refuse_renames(prefix, 3)
    write_folder(tmp_path / "out", "new")
    assert (tmp_path / "out" / "part").read_text() == "new"
    assert list(tmp_path.iterdir()) == [tmp_path / "out"]


@pytest.mark.parametrize("prefixes", [".partial", "out", (".partial", ".replaced")])
def test_a_lasting_refusal_leaves_the_old_folder(tmp_path, refuse_renames, prefixes):
    write_folder(tmp_path / "out", "old")
    refuse_renames(prefixes, 1000)
    with pytest.raises(ts.FileError, match="out: Access is denied"):
        write_folder(tmp_path / "out", "new")
    assert (tmp_path / "out" / "part").read_text() == "old"
    assert list(tmp_path.iterdir()) == [tmp_path / "out"]


def test_a_lasting_refusal_leaves_the_old_file(tmp_path, refuse_renames):
    write_text(tmp_path / "a.txt", "old")
    refuse_renames(".partial", 1000)
    with pytest.raises(ts.FileError, match="denied"):
        write_text(tmp_path / "a.txt", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_stays_a_link(tmp_path):
    write_text(tmp_path / "real.txt", "old")
    write_text(link(tmp_path / "link.txt", tmp_path / "real.txt"), "new")
    assert (tmp_path / "link.txt").is_symlink()
    assert (tmp_path / "real.txt").read_text() == "new"


def test_an_input_is_known_by_any_of_its_names(tmp_path):
    write_text(source := tmp_path / "Jane Doe" / "a.nii", "input")
    inputs = Inputs.of([source])
    folder_link = link(tmp_path / "other", source.parent)
    for target in (
        source,
        source.parent,
        folder_link / "a.nii",
        folder_link / "x" / ".." / "a.nii",
    ):
        with pytest.raises(ts.FileError, match="overwrite an input"):
            inputs.refuse(target)
    inputs.refuse(source.with_name("b.nii"))
    assert "Jane" not in str(vars(inputs))


def test_a_file_that_another_program_has_open_says_what_to_do(tmp_path, refuse_renames):
    write_text(tmp_path / "a.csv", "old")
    refuse_renames(".partial", 1000)
    with pytest.raises(ts.FileError, match="If another program has it open, close it"):
        write_text(tmp_path / "a.csv", "new")


@pytest.fixture
def windows_read_only_rule(monkeypatch):
    """Make a read-only file impossible to delete or replace, as it is on Windows."""
    unlink, replace = os.unlink, os.replace

    def refuse_if_read_only(path, dir_fd=None):
        with suppress(FileNotFoundError):
            if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
                raise PermissionError(13, "Access is denied")

    def strict_unlink(path, dir_fd=None):
        refuse_if_read_only(path, dir_fd)
        unlink(path, dir_fd=dir_fd)

    def strict_replace(old, new):
        refuse_if_read_only(new)
        replace(old, new)

    monkeypatch.setattr(os, "unlink", strict_unlink)
    monkeypatch.setattr(os, "replace", strict_replace)
    monkeypatch.setattr(writing.time, "sleep", lambda _: None)


def test_a_read_only_file_leaves_no_draft(tmp_path, windows_read_only_rule):
    write_text(target := tmp_path / "a.txt", "old")
    target.chmod(stat.S_IREAD)
    with pytest.raises(ts.FileError, match="read-only"):
        write_text(target, "new")
    assert list(tmp_path.iterdir()) == [target]


def test_a_folder_of_read_only_files_leaves_no_copy(tmp_path, windows_read_only_rule):
    write_folder(target := tmp_path / "out", "old")
    (target / "part").chmod(stat.S_IREAD)
    write_folder(target, "new")
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.zarr", "a.ome.zarr"])
def test_a_draft_adds_little_to_a_path(tmp_path, name):
    """Windows allows 259 characters. Zarr's own temporary names would add 40."""
    code = (
        "import sys, numpy as np, napari_tonescale as ts\n"
        "sys.addaudithook(lambda event, given: event == 'open' and print(given[0]))\n"
        "scan = ts.Scan(np.zeros((3, 8, 8), 'u1'), ts.Stack(), 'a', (1, 1, 1))\n"
        "ts.write_image(sys.argv[1], scan)"
    )
    opened = subprocess.check_output([sys.executable, "-c", code, tmp_path / name], text=True)
    longest_draft = max(len(path) for path in opened.splitlines() if ".partial" in path)
    longest_result = max(len(str(path)) for path in tmp_path.rglob("*"))
    assert longest_draft <= longest_result + 20 + len(".png")  # A folder of slices has no suffix.


@pytest.mark.parametrize(("days", "is_kept"), [(1, True), (8, False)])
def test_a_draft_of_an_earlier_release_goes_after_a_week(tmp_path, days, is_kept):
    draft = tmp_path / ".partial-0123abcd-89abcdef.4321-b.txt"
    draft.touch()
    os.utime(draft, (time.time() - days * 24 * 3600,) * 2)
    write_text(tmp_path / "a.txt", "new")
    assert draft.exists() == is_kept


@pytest.mark.parametrize("name", [".partialresults-2024", ".partial20240101-a.txt", ".replaced~"])
def test_a_file_that_only_resembles_a_draft_stays(tmp_path, name):
    (tmp_path / name).touch()
    os.utime(tmp_path / name, (0, 0))
    write_text(tmp_path / "a.txt", "new")
    assert (tmp_path / name).exists()
