"""Helpers that several test modules share."""

from pathlib import Path

import numpy as np
import pydicom
import pytest

FIXTURES = Path(__file__).parent.parent / "fixtures"
NOT_FOUND = "(No such file|The system cannot find|File not found|Path not found)"
"""A regular expression for the missing-file messages of Unix, Windows and Wine."""
PYDICOM_FILES = Path(pydicom.__file__).parent / "data" / "test_files"


def pydicom_file(name):
    return PYDICOM_FILES / name


def dicom_window(values, center, width):
    """Return the tones of DICOM's linear window, as PS3.3 C.11.2.1.2.1 writes it."""
    return np.clip((np.asarray(values, float) - (center - 0.5)) / (width - 1) + 0.5, 0, 1)


def chapter_sigmoid(tones, alpha, beta):
    """Return the sigmoid rescaled to run from 0 to 1, as the textbook chapter writes it."""
    c1 = 1 / (1 + np.exp(beta))
    c2 = 1 / (1 + np.exp(-alpha + beta)) - c1
    return (1 / (1 + np.exp(-alpha * tones + beta)) - c1) / c2


def cumulative_share(values):
    """Return the empirical CDF at each value: the fraction of all values at or below it."""
    return np.searchsorted(np.sort(values, axis=None), values, side="right") / np.size(values)


def to_bytes(tones):
    return np.rint(255 * np.asarray(tones)).astype(np.uint8)


def worst_difference(one, other):
    assert np.shape(one) == np.shape(other)
    return np.abs(np.asarray(one, float) - np.asarray(other, float)).max()


def link(path, target):
    """Make a symbolic link, or skip the test where the user may not, as on Windows."""
    try:
        path.symlink_to(target, target_is_directory=target.is_dir())
    except OSError:
        pytest.skip("symbolic links are not allowed here")
    return path


def contents(folder):
    """Return the bytes of every file below a folder, by path."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
