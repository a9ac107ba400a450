"""Decoding a DICOM file's frames to modality values."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydicom import uid
from pydicom.pixels import apply_color_lut, get_decoder
from pydicom.pixels.decoders.base import Decoder

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.dicom import codestreams, opening, turbo_jpeg
from napari_tonescale.io.images.dicom.headers import File, Frame
from napari_tonescale.io.images.rescale import rescaled


def decode(frames: Sequence[Frame]) -> Iterator[Array]:
    """The values of some frames of one file."""
    file = frames[0].file
    indices = [frame.index for frame in frames]
    read = _read_plain if file.offset is not None else _read_with_pydicom
    with opening.parsing("its pixel data is damaged"):
        for frame, stored in zip(frames, read(file, indices), strict=True):
            if stored.shape != file.shape + (3,) * file.rgb:
                raise FileError(f"its pixels have the shape {stored.shape}, unlike its header")
            yield stored if file.rgb else modality_values(stored, frame)


def modality_values(stored: Array, frame: Frame) -> Array:
    """Through the frame's Modality LUT, or else its slope and intercept (PS3.3, C.11.1)."""
    if frame.modality_lut is None:
        return rescaled(stored, frame.slope, frame.intercept)
    first, entries = frame.modality_lut
    return rescaled(entries.take(stored.astype(np.int64) - first, mode="clip"), 1, 0)


def _read_plain(file: File, indices: Sequence[int]) -> Iterator[Array]:
    assert file.offset is not None
    dtype = np.dtype(f"<{'i' if file.signed else 'u'}{file.bits_allocated // 8}")
    with file.path.open("rb") as stream:
        for index in indices:
            stored = np.empty(file.shape, dtype)
            stream.seek(file.offset + index * stored.nbytes)
            if stream.readinto(stored.data) != stored.nbytes:
                raise FileError("its pixel data is truncated")
            if unused := file.bits_allocated - file.bits_stored:
                # The high bits may hold an overlay or noise; shifting back restores the sign.
                stored <<= unused
                stored >>= unused
            yield stored


def _read_with_pydicom(file: File, indices: Sequence[int]) -> Iterator[Array]:
    dataset = opening.parse(file.path)
    codestreams.require_plausible(dataset)
    decoder, plugin = _decoder(dataset.file_meta.TransferSyntaxUID, file.bits_stored)
    for stored, _ in decoder.iter_array(dataset, indices=indices, decoding_plugin=plugin):
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            stored = apply_color_lut(stored, dataset)[..., :3]
        yield stored.astype(stored.dtype.newbyteorder("="), copy=False)


def _decoder(syntax: uid.UID, bits_stored: int) -> tuple[Decoder, str]:
    """A decoder and its plugin: always the same one, whatever else is installed."""
    if syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit) and bits_stored <= 8:
        return get_decoder(syntax), "pillow"
    if syntax in turbo_jpeg.SYNTAXES:
        return turbo_jpeg.decoder(syntax), ""
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        raise FileError(f"no decoder reads its transfer syntax, {syntax.name}") from None
    if decoder.is_native:
        return decoder, ""
    if syntax in uid.JPEGLSTransferSyntaxes:
        return decoder, "pyjpegls"
    return decoder, "pydicom" if syntax == uid.RLELossless else "pylibjpeg"
