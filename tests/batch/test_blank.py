import numpy as np
import pytest
from support.dicom import write_dicom

import napari_tonescale as ts
from napari_tonescale.cli import main

BRAIN = ts.Window(center=40, width=80)
TISSUE = np.random.default_rng(0).integers(300, 900, (32, 32)).astype(np.int16)


@pytest.mark.parametrize(
    ("pixels", "steps", "colour"),
    [
        (TISSUE, [BRAIN], "white"),
        (np.pad(TISSUE, 32), [BRAIN], "white"),
        (-TISSUE, [BRAIN, ts.Gamma(alpha=0.5)], "black"),
        (TISSUE, [ts.Window(center=600, width=1e7)], "one gray"),
        (TISSUE, [ts.Window(center=600, width=600), ts.Brightness(offset=1)], "white"),
        (TISSUE, [ts.Window(center=600, width=600)], None),
        (np.pad(np.ones((2, 2), np.int16), 30), [ts.Window.from_range(0, 1)], None),
    ],
)
def test_apply_says_when_steps_leave_an_image_blank(tmp_path, capsys, pixels, steps, colour):
    image = write_dicom(tmp_path / "a.dcm", pixels)
    ts.write_stack(tmp_path / "steps.json", ts.Stack(steps))
    main(["apply", str(image), str(tmp_path / "a.png"), "--steps", str(tmp_path / "steps.json")])
    said = capsys.readouterr().err
    if colour is None:
        assert "these steps leave" not in said
    else:
        assert f"blank: nearly all of it is {colour}" in said
