"""A small study, as a scanner writes it."""

import numpy as np
from pydicom import uid

from support.dicom import write_dicom

SAGITTAL = [0, 1, 0, 0, 0, -1]
NO_PLACE = dict.fromkeys(("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"))


def write_series(folder, number, zs, first_value=0, shape=(32, 32), **attributes):
    """Write flat slices of ``first_value + i``, with a window that shows values as they are."""
    usual = {
        "SeriesNumber": number,
        "SeriesInstanceUID": f"1.2.3.{number}",
        "PixelSpacing": [1, 1],
        "WindowCenter": 128,
        "WindowWidth": 256,
    }
    for index, z in enumerate(zs):
        pixels = np.full(shape, first_value + index, np.int16)
        own = {"InstanceNumber": index + 1} | usual | attributes
        write_dicom(folder / f"{number}-{index}.dcm", pixels, float(z), **own)
    return folder


def write_study(folder):
    """Write a study: the main series 2, series 3 with thicker slices, a scout and captures."""
    write_series(folder, 2, range(21), 100, SeriesDescription="thin")
    write_series(folder, 3, range(0, 21, 4), 200, SeriesDescription="thick")
    scout = {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"], "ImageOrientationPatient": SAGITTAL}
    write_series(folder, 1, [150], 50, (200, 300), **scout)
    capture = {"SOPClassUID": uid.SecondaryCaptureImageStorage}
    write_series(folder, 401, [0], 30, (90, 70), SeriesDescription="dose", **capture, **NO_PLACE)
    for time in (1, 2):  # Captures of the scout, which claim its place.
        own = {"SeriesInstanceUID": "1.2.3.402", "SeriesNumber": 402, "AcquisitionNumber": time}
        write_series(folder, 500 + time, [150], 60, (200, 300), **capture, **own)
    return folder
