"""A pydicom decoder plugin for the JPEG family, with the libraries in imagecodecs.

Of pydicom's own plugins, pylibjpeg-libjpeg is GPL, GDCM aborts the whole process on some damaged
files, and the others hold the GIL, so that only one core can decode.
"""

from functools import cache
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.pixels.decoders.base import Decoder, DecodeRunner

from napari_tonescale.arrays import Array
from napari_tonescale.io.images.dicom.parsing.frames import JPEG_2000_AND_LS

_CLASSIC_JPEG = (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit)
SYNTAXES = (*_CLASSIC_JPEG, *JPEG_2000_AND_LS)


@cache
def decoder(syntax: uid.UID) -> Decoder:
    """Return a private decoder for ``syntax``, so that other users of pydicom see no change."""
    made = Decoder(syntax)
    made.add_plugin("imagecodecs", (__name__, decode_frame.__name__))
    return made


def is_available(syntax: str) -> bool:
    """Return whether this plugin decodes ``syntax``. pydicom requires it of every plugin."""
    return syntax in SYNTAXES


def decode_frame(encoded: bytes, runner: DecodeRunner) -> bytes:
    """Return one frame's samples as they were stored. pydicom converts their sign and colour."""
    from imagecodecs import jpeg2k_decode, jpegls_decode

    if runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        samples = jpegls_decode(encoded)
    elif runner.transfer_syntax in uid.JPEG2000TransferSyntaxes:
        samples = jpeg2k_decode(encoded)
        if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # OpenJPEG undoes these.
            runner.set_option("photometric_interpretation", "RGB")
    else:
        samples = _classic_jpeg(encoded, runner)
    if samples.ndim == 3:
        if samples.shape[:2] != (runner.rows, runner.columns):  # JPEG-LS may store plane by plane.
            samples = np.moveaxis(samples, 0, -1)
        runner.set_option("planar_configuration", 0)
    # A header may allocate fewer bits than the codestream has, or 1 or 24, which no type has.
    size = max(samples.itemsize, {16: 2, 32: 4}.get(runner.bits_allocated, 1))
    runner.set_option("bits_allocated", 8 * size)
    return samples.astype(f"<{samples.dtype.kind}{size}", copy=False).tobytes()


def _classic_jpeg(encoded: bytes, runner: DecodeRunner) -> Array:
    """Decode a lossless or a 12-bit JPEG, with no conversion of its colour space."""
    from imagecodecs import jpeg8_decode

    as_stored = "RGB" if runner.samples_per_pixel == 3 else None
    # Into a buffer of the header's size, so that a damaged JPEG cannot ask for gigabytes.
    buffer: Any = bytearray(2 * runner.rows * runner.columns * runner.samples_per_pixel)
    samples = jpeg8_decode(encoded, colorspace=as_stored, outcolorspace=as_stored, out=buffer)
    if samples.shape[:2] != (runner.rows, runner.columns):
        raise ValueError(f"the JPEG has the shape {samples.shape}, unlike its header")
    return samples
