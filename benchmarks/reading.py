"""Opening a 140-slice series, with the headers of a real CT."""

import tempfile

import numpy as np
import pydicom
import SimpleITK

import napari_tonescale as ts
from benchmarks.measuring import CT_FILE, ct_volume, faster, peak_bytes, race, speed_table


def write_series(folder, syntax=None, slices=140):
    dataset = pydicom.dcmread(CT_FILE)
    dataset.ImageOrientationPatient, dataset.RescaleIntercept = [1, 0, 0, 0, 1, 0], -1024
    for z, plane in enumerate(ct_volume(slices)):
        dataset.set_pixel_data(plane + np.int16(1024), "MONOCHROME2", 16)
        dataset.ImagePositionPatient, dataset.InstanceNumber = [0, 0, 2 * z], z + 1
        if syntax:
            dataset.compress(syntax)
        dataset.save_as(f"{folder}/{z}.dcm")


def opening(work, syntax=None, slices=140):
    with tempfile.TemporaryDirectory() as folder:
        write_series(folder, syntax, slices)

        def peer():
            reader = SimpleITK.ImageSeriesReader()
            reader.SetFileNames(reader.GetGDCMSeriesFileNames(folder))
            return reader.Execute()

        data = ts.read_image(folder)[0].data
        assert np.array_equal(data, SimpleITK.GetArrayFromImage(peer()))
        rounds = 3 if syntax else 15
        faster(work, *race(lambda: ts.read_image(folder), peer, rounds=rounds), "SimpleITK", 1.5)
        return peak_bytes(lambda: ts.read_image(folder)) / data.nbytes


def main():
    speed_table()
    share = opening("Open 140 × 512² DICOM")
    opening("Open 40 × 512² in JPEG 2000", pydicom.uid.JPEG2000Lossless, 40)
    opening("Open 40 × 512² in JPEG-LS", pydicom.uid.JPEGLSLossless, 40)
    print(f"\nOpening the first needs {share:.2f}× the volume's memory (target: under 1.5).")
