"""The time to the first picture of a study of ten series, beside that of its main series alone."""

import tempfile
import time
import warnings
from pathlib import Path

import napari
import numpy as np
import pydicom
from pydicom import uid
from qtpy.QtWidgets import QApplication

from benchmarks.measuring import CT_FILE, ct_slice, row, table


def write_series(folder, number, count, is_compressed):
    dataset = pydicom.dcmread(CT_FILE)
    if not is_compressed:
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        dataset.set_pixel_data(ct_slice(), "MONOCHROME2", 16)
        dataset["PixelData"].is_undefined_length = False
    dataset.SeriesInstanceUID = uid.generate_uid()
    dataset.SeriesNumber = number
    folder.mkdir()
    for index in range(count):
        dataset.SOPInstanceUID = uid.generate_uid()
        dataset.ImagePositionPatient = [0, 0, index]
        dataset.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
        dataset.save_as(folder / f"{index}.dcm")


def seconds_to_picture(viewer, path):
    viewer.layers.clear()
    start = time.perf_counter()
    viewer.open(path, plugin="napari-tonescale")
    QApplication.processEvents()
    viewer.screenshot(flash=False)
    return time.perf_counter() - start


def main():
    warnings.simplefilter("ignore")
    viewer = napari.Viewer()
    viewer.window.add_plugin_dock_widget("napari-tonescale", "Tone scale")
    table("Ten series of about 100 slices", "The study", "Its main series alone", "Ratio")
    for name, is_compressed in (("uncompressed", False), ("JPEG 2000", True)):
        with tempfile.TemporaryDirectory() as folder:
            for number in range(10):
                write_series(Path(folder, str(number)), number, 100 - number, is_compressed)
            paths = (folder, Path(folder, "0"))
            times = [[seconds_to_picture(viewer, path) for path in paths] for _ in range(3)]
        study, alone = np.median(times, axis=0)
        row(name, f"{study:.1f} s", f"{alone:.1f} s", f"{study / alone:.1f}× the time")
    viewer.close()
