"""The manual's examples run, its links lead somewhere, and it names real steps and warnings."""

import doctest
import re
import shlex
import textwrap
import tomllib
from pathlib import Path
from unittest.mock import patch

import pytest
from support.dicom import write_dicom
from support.displays import write_ramps

import napari_tonescale as ts
from napari_tonescale.cli import main
from napari_tonescale.stack.steps import STEP_TYPES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks_of(page):
    blocks = re.findall(r"^ *```(\w+)\n(.*?)^ *```", text_of(page), re.MULTILINE | re.DOTALL)
    return [(kind, textwrap.dedent(code)) for kind, code in blocks]


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.fixture
def readers_files(own_viewers, ct, tmp_path, monkeypatch):
    """Make the reader's own files that the examples name. The manual prints both tables."""
    monkeypatch.chdir(tmp_path)
    for z in range(3):
        pixels = ct[::4, ::4].copy()
        write_dicom(tmp_path / "ct" / f"{z}.dcm", pixels, z, WindowCenter=40, WindowWidth=80)
    jnds, readings = (code for kind, code in blocks_of("docs/formats.md") if kind == "csv")
    Path("jnd.csv").write_text(jnds)
    Path("readings.csv").write_text(readings)
    write_ramps(Path("channels.csv"))
    with patch.dict(STEP_TYPES):  # One page defines a step.
        yield


def check_powershell(code):
    """Check the extras and subcommands that PowerShell's commands name; they cannot run here."""
    extras = tomllib.loads(text_of("pyproject.toml"))["project"]["optional-dependencies"]
    for named in re.findall(r'"\.\[(.*?)\]"', code):
        assert set(named.split(",")) <= set(extras)
    for subcommand in re.findall(r"\\tonescale (\w+)", code):
        with pytest.raises(SystemExit) as stop:
            main([subcommand, "--help"])
        assert stop.value.code == 0


@pytest.mark.usefixtures("readers_files")
@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.name)
def test_examples_run(page):
    names = {"__name__": __name__}
    if page.name == "tutorial.md":  # Its reader has saved this file from the dock.
        ts.write_stack("steps.json", ts.Stack([ts.Window(center=40, width=400), ts.Sigmoid()]))
    for kind, code in blocks_of(page):
        assert kind in ("python", "pycon", "sh", "powershell", "csv")
        if kind == "python":
            exec(compile(code, str(page), "exec"), names)
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif kind == "powershell":
            check_powershell(code)
        elif kind == "sh":
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert main(arguments) == 0 if program == "tonescale" else (ROOT / program).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def test_the_readme_and_the_index_list_every_page_in_one_order():
    table = re.findall(r"^\| \[.*?\]\(docs/([\w-]+)\.md\)", text_of("README.md"), re.MULTILINE)
    index = re.findall(r"^   ([\w-]+)$", text_of("docs/index.rst"), re.MULTILINE)
    assert index == [*table, "contributing"]
    assert set(table) == {page.stem for page in (ROOT / "docs").glob("*.md")}


def test_every_step_is_described():
    named = re.findall(r"`(\w+)", text_of("docs/steps.md") + text_of("docs/halftoning.md"))
    ours = [step for step in STEP_TYPES.values() if step.__module__.startswith(ts.__name__)]
    assert {step.__name__ for step in ours} <= set(named)


def test_quoted_warnings_are_in_the_source():
    files = Path(ts.__file__).parent.rglob("*.py")
    source = "\n".join(file.read_text(encoding="utf-8") for file in files)
    source = re.sub(r'(Note\(\s*f?"[^"]*)",\s+f?"', r"\1: ", source)  # Join a note's two parts.
    source = re.sub(r'"\n +f?"', "", source)  # Join strings that run over several lines.
    first_cells = re.findall(r"^\| (.*?) \|", text_of("docs/warnings.md"), re.MULTILINE)
    quotes = re.findall(r'"(.*?)"', " ".join(first_cells))
    pieces = [piece.strip() for quote in quotes for piece in quote.split("…")]
    assert pieces
    assert [piece for piece in pieces if piece not in source] == []
