"""The old output or the new one is there, whatever the system refuses."""

import os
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
