"""From a wedge to a linearized print, on a printer whose dots spread."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from qtpy.QtWidgets import QDialog
from support.gui import answer_file_dialogs, choose, click, settle
from support.observer import Person

import napari_tonescale as ts

FROZEN = Path(__file__).parents[2] / "fixtures" / "profile-v3.json"


def density(white_share):
    """Return the optical density, from 0.08 on paper to 1.5 in ink, with a dot gain of 18 %."""
    ink = 1 - white_share
    ink = ink + 4 * 0.18 * ink * (1 - ink)
    return -np.log10((1 - ink) * 10**-0.08 + ink * 10**-1.5)


@pytest.mark.slow
def test_a_printer_is_linearized_from_its_wedge(viewer, open_dock, monkeypatch, tmp_path):
    monkeypatch.setattr(QDialog, "exec", lambda _: 1)
    viewer.add_image(np.arange(0, 256, 15, dtype=np.uint8)[None].repeat(3, axis=0))
    dock = open_dock("Halftone")
    dock.method.setCurrentText("Error diffusion")
    dock.print_size = dock.print_size.replace(width=91.44, dpi=500)
    settle(dock)
    assert dock.session.stack[-1].delta == 0  # A CRT's light loss stays out of a print.

    def printed(entry, name):
        answer_file_dialogs(monkeypatch, tmp_path / name)
        choose(dock.result, entry)
        dock.writes.join()
        with Image.open(tmp_path / name) as picture:
            assert picture.mode == "1"
            assert picture.width == 1800  # 91.44 mm is 3.6 inches, at 500 dpi.
            assert round(picture.info["dpi"][0]) == 500
            return np.asarray(picture)

    patches = printed("A wedge", "wedge.png").reshape(3, 300, 6, 300)[:, 80:260, :, 60:240]
    rows = [
        f"{15 * at},{value:.3f}"
        for at, value in enumerate(density(patches.mean(axis=(1, 3)).ravel()))
    ]
    (table := tmp_path / "laser.csv").write_text("\n".join(["level,optical density", *rows]))
    calibration = open_dock("Display calibration")
    answer_file_dialogs(monkeypatch, table)
    choose(calibration.first, "Open a print's")
    click(calibration.apply)
    shares = printed("For print", "print.png").reshape(300, 18, 100)[:, :, 10:90].mean(axis=(0, 2))
    settle(dock)
    assert "made for this printer" in dock.message.text()
    reader = Person(np.zeros(256), 0)
    reader.light = np.interp(range(256), range(0, 256, 15), 150 * 10 ** -density(shares))
    assert reader.worst_error() < 0.1


def test_densities_of_either_direction_become_luminances(tmp_path):
    for levels in ((0, 128, 255), (255, 127, 0)):
        rows = [
            f"{level};{value}" for level, value in zip(levels, ("3,0", "1,0", "0,0"), strict=True)
        ]
        (path := tmp_path / "film.csv").write_text("\n".join(["level;OD", *rows]))
        film = ts.read_display(path, 10, viewing_light=2000)
        # L = ambient + light × 10**−D = 10 + 2000 × (0.001, 0.1, 1)
        assert film.luminance[[0, 128, 255]] == pytest.approx([12, 210, 2010])
        assert not film.linearize().profile().through_halftone


def test_version_3_gives_its_halftone_a_linear_response():
    stack = ts.Stack([ts.Halftone()]).linearized(ts.Linearize(profile=ts.read_profile(FROZEN)))
    assert stack[-1].light == "linear"
    assert ts.Stack.from_dict(stack.to_dict()) == stack
