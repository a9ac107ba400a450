"""A pydicom decoder plugin for the JPEG family, with the libraries in imagecodecs.

Of pydicom's own plugins, pylibjpeg-libjpeg is GPL, GDCM aborts the whole process on some damaged
files, and the others hold Python's lock, so that only one core can decode.
"""

from functools import cache
from typing import Any

from pydicom import uid
from pydicom.pixels.decoders.base import Decoder, DecodeRunner

SYNTAXES = (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit)
GRAY_SYNTAXES = (*uid.JPEG2000TransferSyntaxes, *uid.JPEGLSTransferSyntaxes)
"""Colour in these is left to pydicom's own plugins."""


@cache
def decoder(syntax: uid.UID) -> Decoder:
    """A decoder of our own, so that other users of pydicom see no change."""
    made = Decoder(syntax)
    made.add_plugin("imagecodecs", (__name__, decode_frame.__name__))
    return made


def is_available(syntax: str) -> bool:
    """pydicom asks this of every plugin."""
    return syntax in (*SYNTAXES, *GRAY_SYNTAXES)


def decode_frame(encoded: bytes, runner: DecodeRunner) -> bytes:
    """One frame's samples as they were stored; pydicom sees to sign and colour."""
    from imagecodecs import jpeg2k_decode, jpeg8_decode, jpegls_decode

    if runner.transfer_syntax in GRAY_SYNTAXES:
        is_ls = runner.transfer_syntax in uid.JPEGLSTransferSyntaxes
        gray = jpegls_decode(encoded) if is_ls else jpeg2k_decode(encoded)
        return gray.astype(f"<{gray.dtype.kind}{runner.bits_allocated // 8}", copy=False).tobytes()
    shape = runner.rows, runner.columns, runner.samples_per_pixel
    as_stored = "RGB" if shape[2] == 3 else None
    # Into a buffer of the header's size, so that a damaged JPEG cannot ask for gigabytes.
    room: Any = bytearray(2 * shape[0] * shape[1] * shape[2])
    samples = jpeg8_decode(encoded, colorspace=as_stored, outcolorspace=as_stored, out=room)
    if samples.shape[:2] != shape[:2]:
        raise ValueError(f"the JPEG has the shape {samples.shape}, unlike its header")
    runner.set_option("planar_configuration", 0)
    return samples.astype(f"<u{runner.bits_allocated // 8}", copy=False).tobytes()
