"""Mutated files give a result or one of our errors, and files past a limit are refused."""

import json
import random
import re

import nibabel
import numpy as np
import pytest
from support import FIXTURES, pydicom_file
from support.displays import gamma_display, write_ramps

import napari_tonescale as ts
from napari_tonescale.io.calibration.jnd_files import EXAMPLES
from napari_tonescale.io.calibration.readings.run import read_run

pytestmark = pytest.mark.filterwarnings("ignore::napari_tonescale.TonescaleWarning")

MUTANTS = 120
ODD_VALUES = [
    *("", "0", "-1", "1e308", "1e-320", "1e999", "NaN", "-Infinity", "9" * 400, "1,5", "0.5"),
    *("null", "true", "[]", "{}", '"', '"x"', '"\\ud800"', "é", "\0", "\n", "#", "70000"),
]


def mutate_bytes(data, rng):
    """Overwrite a few bytes, mostly in the first 2 kB where headers are, and maybe cut some out."""
    data = bytearray(data)
    for _ in range(rng.choice((1, 1, 3, 10))):
        at = rng.randrange(min(len(data), rng.choice((500, 2000, len(data)))))
        data[at] = rng.choice((0, 1, 0x7F, 0xFF, rng.randrange(256)))
    at = rng.randrange(len(data))
    return rng.choice((data, data, data, data[:at], data[:at] + data[at + 3 :]))


def mutate_words(data, rng):
    """Replace a few words with odd values, and maybe drop or repeat lines."""
    if rng.random() < 0.2:
        return mutate_bytes(data, rng)
    words = re.split(r'("[^"\n]*"|[\w.+-]+)', data.decode())
    for _ in range(rng.choice((1, 1, 2, 5))):
        words[rng.randrange(1, len(words), 2)] = rng.choice([*ODD_VALUES, *words[1:20:2]])
    lines = "".join(words).split("\n")
    start, stop = sorted(rng.choices(range(len(lines)), k=2))
    kept = rng.choice((lines, lines, lines, lines[:start] + lines[stop:], lines[:stop] + lines))
    return "\n".join(kept).encode()


def check_mutants(original, mutate, read, path):
    """Check that each mutant of a file is read, or refused with one short line of ours."""
    path.write_bytes(original)
    read(path)
    rng, messages = random.Random(0), []
    for _ in range(MUTANTS):
        path.write_bytes(mutate(original, rng))
        try:
            read(path)
        except ts.TonescaleError as error:
            messages.append(str(error))
    assert messages
    assert not [message for message in messages if "\n" in message or len(message) > 500]


def use_curve(path):
    assert np.isfinite(ts.read_jnd_curve(path).linearize(np.linspace(0, 1, 9))).all()


def use_display(path):
    display = ts.read_display(path)
    ts.Report.of(display, display.linearize(levels=32)).text()


def use_profile(path):
    ts.Stack([ts.Linearize(profile=ts.read_profile(path))]).apply(np.eye(2))


def use_image(path):
    for scan in ts.read_image(path):
        scan.stack.apply(scan.data, padding=scan.padding, rgb=scan.rgb)


def table(row):
    return "\n".join(row.format(level, gamma_display(level)) for level in range(0, 256, 15))


TEXTS = {
    "jnd.csv": (use_curve, (EXAMPLES / "jnd-invented.csv").read_text()),
    "jnd.json": (use_curve, (FIXTURES / "jnd-curve-v1.json").read_text()),
    "other.json": (use_curve, '{"bits": 8, "level": [0, 90, 255], "jnd": [3, 2, 5]}'),
    "readings.csv": (use_display, "Ambient 0.2\nlevel,luminance\n" + table("{0},{1:.3f}")),
    "dcmtk.lut": (use_display, "max 255\namb 1.0\nord 4\n" + table("{0} {1:.3f}")),
    "ulr.txt": (use_display, table("{0} {1:.3f} #{0:02x}{0:02x}{0:02x} 1 1")),
    "run.csv": (read_run, (FIXTURES / "readings-v1.csv").read_text()),
    "stack.json": (ts.read_stack, (FIXTURES / "stack-v1.json").read_text()),
    "profile.json": (use_profile, (FIXTURES / "profile-v1.json").read_text()),
}


@pytest.mark.parametrize("name", TEXTS)
def test_mutated_text(name, tmp_path):
    read, text = TEXTS[name]
    check_mutants(text.encode(), mutate_words, read, tmp_path / name)


def test_mutated_channel_readings(tmp_path):
    path = write_ramps(tmp_path / "ramps.csv")
    check_mutants(
        path.read_bytes(), mutate_words, lambda p: ts.read_panel(p).track_gray(levels=4), path
    )


@pytest.mark.parametrize(
    "name",
    [
        "MR_small.dcm",
        "MR_small_implicit.dcm",
        "MR_small_bigendian.dcm",
        "MR_small_RLE.dcm",
        "MR_small_jp2klossless.dcm",
        "MR_small_jpeg_ls_lossless.dcm",
        "SC_rgb_jpeg_gdcm.dcm",
        "SC_rgb_jpeg_dcmtk.dcm",
        "image_dfl.dcm",
        "rtdose.dcm",
    ],
)
@pytest.mark.slow
def test_mutated_dicom(name, tmp_path):
    check_mutants(pydicom_file(name).read_bytes(), mutate_bytes, use_image, tmp_path / name)


@pytest.mark.parametrize("name", ["volume.nii", "volume.nii.gz"])
def test_mutated_nifti(name, tmp_path):
    voxels = np.arange(60, dtype=np.int16).reshape(3, 4, 5)
    nibabel.save(nibabel.Nifti1Image(voxels, np.diag([2.0, 2, 3, 1])), path := tmp_path / name)
    check_mutants(path.read_bytes(), mutate_bytes, use_image, path)


@pytest.mark.parametrize("read", [ts.read_jnd_curve, ts.read_display, ts.read_panel])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "1,2\n" * 2**22 + "1", "limit of 16 MB"),
        (lambda: "1,2\n" * 200_001, "limit of 200,000 rows"),
        (lambda: "1," * 300 + "\n" + "1," * 300, "more than 256 columns"),
    ],
)
def test_tables_past_a_limit(read, make, cause, tmp_path):
    (path := tmp_path / "large.csv").write_text(make())
    with pytest.raises(ts.FileError, match=cause):
        read(path)


@pytest.mark.slow
def test_a_reading_for_every_16_bit_level_is_within_the_limits(tmp_path):
    rows = (f"{level},{gamma_display(level / 257):.6f}" for level in range(65536))
    (path := tmp_path / "fine.csv").write_text("\n".join(["level,luminance", *rows]))
    assert ts.read_display(path).luminance[[0, -1]].tolist() == [0.5, 200.5]


@pytest.mark.parametrize("read", [ts.read_jnd_curve, ts.read_stack, ts.read_profile])
def test_json_nested_past_the_limit(read, tmp_path):
    (path := tmp_path / "deep.json").write_text("[" * 100_000)
    with pytest.raises(ts.FileError, match="limit of 32 brackets"):
        read(path)


def test_a_stack_past_the_limit(tmp_path):
    saved = ts.Stack().to_dict() | {"steps": [{"kind": "invert"}] * 257}
    (path := tmp_path / "long.json").write_text(json.dumps(saved))
    with pytest.raises(ts.ParameterError, match="at most 256 steps"):
        ts.read_stack(path)
