import errno
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from support import FIXTURES, NOT_FOUND, pydicom_file
from support.displays import (
    gamma_display,
    gsdf_index,
    gsdf_luminance,
    plain_lum,
    write_ramps,
    write_readings,
)

import napari_tonescale as ts
from napari_tonescale.cli import main
from napari_tonescale.io.calibration.jnd_files import EXAMPLES

NATIVE = gamma_display(np.arange(256)) + 0.1


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture
def readings(tmp_path):
    return write_readings(tmp_path / "readings.csv")


@pytest.mark.parametrize(
    ("suffix", "parse"),
    [
        (".csv", lambda path: np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:4]),
        (".txt", lambda path: np.loadtxt(path, skiprows=5, usecols=(1, 2, 3))),
        (
            ".cal",
            lambda path: (
                255
                * np.loadtxt(path.read_text().split("\nBEGIN_DATA\n")[1].splitlines()[:-1])[:, 1:]
            ),
        ),
        (".json", lambda path: ts.read_profile(path).table),
    ],
)
def test_linearize_in_each_format(readings, tmp_path, suffix, parse):
    out = tmp_path / f"table{suffix}"
    assert run("linearize", readings, "-o", out, "--method", "nearest", "--ambient", 0.1) == 0
    targets = gsdf_luminance(np.linspace(*gsdf_index(NATIVE[[0, -1]]), 256))
    expected = np.abs(NATIVE[:, None] - targets).argmin(axis=0)
    np.testing.assert_allclose(parse(out), np.repeat(expected[:, None], 3, axis=1), atol=1e-4)


def test_linearize_a_jnd_curve_or_a_panel(tmp_path, capsys):
    assert run("linearize", EXAMPLES / "jnd-invented.csv", "-o", tmp_path / "a.json") == 0
    assert ts.read_profile(tmp_path / "a.json").table[128] == (110, 110, 110)
    assert (
        run(
            "linearize",
            write_ramps(tmp_path / "p.csv"),
            "--gray-tracking",
            "-o",
            tmp_path / "b.cal",
        )
        == 0
    )
    assert re.search(
        r"89\.3 visible steps.*About 89 visible steps.*\d+ K before",
        capsys.readouterr().out,
        re.DOTALL,
    )


def test_assess_labels_predictions_until_they_are_verified(readings, capsys):
    run("assess", readings, "--ambient", 0.1)
    assert re.search(r"Basis +measured +predicted\n", capsys.readouterr().out)
    run("assess", readings, "--ambient", 0.1, "--verify", readings, "--format", "json")
    report = json.loads(capsys.readouterr().out)
    assert report["linearized"]["basis"] == "predicted"
    assert report["verified"]["basis"] == "measured"
    assert report["verified"]["lum"] == pytest.approx(plain_lum(NATIVE), rel=1e-3)
    frozen = json.loads((FIXTURES / "assessment-v1.json").read_text())
    assert frozen.keys() <= report.keys()
    assert frozen["native"].keys() <= report["native"].keys()


def test_the_html_report_stands_alone_and_keeps_text_as_text(tmp_path):
    run("assess", write_readings(tmp_path / "a&b's.csv"), "-o", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>a&amp;b&#39;s</h1>" in page
    assert not re.search(r"src=|href=|<script", page)
    plots = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page, re.DOTALL)]
    assert [len(plot.findall("polyline")) for plot in plots] == [3, 4, 2, 6]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["linearize", "{}", "-o", "{}"], "overwrite an input"),
        (["assess", "{}", "-o", "{}"], "overwrite an input"),
        (["linearize", "{}", "-o", "{}.docx"], "must end in"),
        (["assess", "{}", "--ambient", "-1"], "ambient"),
        (["assess", "{}.missing"], NOT_FOUND),
        (["assess", str(EXAMPLES / "jnd-invented.csv")], "JND curve"),
    ],
)
def test_errors_are_one_line(readings, capsys, arguments, cause):
    before = readings.read_bytes()
    assert run(*(argument.format(readings) for argument in arguments)) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(cause, line)
    assert readings.read_bytes() == before


def test_options_without_effect_and_unknown_reports_are_named(tmp_path, capsys):
    readings, table = write_readings(tmp_path / "r.csv"), tmp_path / "t.csv"
    assert run("linearize", readings, "-o", table, "--white", 0.3, 0.3, "--ambient", 0.1) == 0
    assert run("linearize", EXAMPLES / "jnd-invented.csv", "-o", table, "--levels", 64) == 0
    assert run("assess", readings, "-o", tmp_path / "r.pdf") == 1
    assert capsys.readouterr().err.splitlines() == [
        "tonescale: warning: --white has no effect on luminance readings",
        "tonescale: warning: --levels has no effect on a JND curve",
        "tonescale: a report can be .txt, .json or .html, not .pdf",
    ]


def test_version(capsys):
    with pytest.raises(SystemExit) as stopped:
        run("--version")
    assert stopped.value.code == 0
    assert capsys.readouterr().out == f"napari-tonescale {ts.__version__}\n"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGPIPE")
def test_a_closed_pipe_ends_it_quietly_with_the_shells_status(readings):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "napari_tonescale", "assess", readings],
            env=os.environ | {"PYTHONUNBUFFERED": ""},  # So that only the last flush can fail.
            stdout=pipe,
            stderr=subprocess.PIPE,
        )
    assert done.returncode == 128 + signal.SIGPIPE
    assert done.stderr == b""


@pytest.fixture
def two_images(tmp_path):
    """A folder whose name has brackets, which are no wildcard on Windows."""
    folder = tmp_path / "study [1]"
    folder.mkdir()
    for name in ("CT_small.dcm", "MR_small.dcm"):
        shutil.copy(pydicom_file(name), folder)
    return folder


def test_wildcards_need_no_shell(two_images, capsys):
    assert run("list", two_images / "*.dcm") == 0
    _heading, *rows = capsys.readouterr().out.splitlines()
    assert len(rows) == 2


def test_apply_takes_a_wildcard_for_one_file(two_images, tmp_path):
    assert run("apply", two_images / "C?_*.dcm", tmp_path / "a.png") == 0


def test_apply_refuses_a_wildcard_for_several_files(two_images, tmp_path, capsys):
    assert run("apply", two_images / "*.dcm", tmp_path / "out") == 1
    assert "names 2 files; give their folder" in capsys.readouterr().err


def test_a_command_runs_without_a_console(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert run("apply", pydicom_file("CT_small.dcm"), tmp_path / "a.png") == 0


def test_a_pipe_that_windows_has_closed_is_no_error(monkeypatch):
    def flush():
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", SimpleNamespace(write=len, flush=flush))
    assert run("list", pydicom_file("CT_small.dcm")) == 128 + 13  # As for the signal SIGPIPE.
