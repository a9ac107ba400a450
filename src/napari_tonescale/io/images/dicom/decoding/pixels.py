"""Decoding DICOM frames to modality values, with one range of padding values for a series."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.encaps import generate_frames
from pydicom.pixels import get_decoder
from pydicom.pixels.decoders.base import Decoder

from napari_tonescale.arrays import Array, grouped
from napari_tonescale.errors import FileError
from napari_tonescale.io.files import bytes_of
from napari_tonescale.io.images import unpacking
from napari_tonescale.io.images.dicom.decoding import codecs, palettes
from napari_tonescale.io.images.dicom.parsing import opening
from napari_tonescale.io.images.dicom.parsing.frames import JPEG_2000_AND_LS, File, Frame, Rescale
from napari_tonescale.io.images.units import rescaled
from napari_tonescale.notes import Note
from napari_tonescale.stack.statistics.counting import Padding, is_image

_START_OF_SCAN, _END_OF_IMAGE = b"\xff\xda", b"\xff\xd9"


def decode(frames: Sequence[Frame]) -> Iterator[tuple[Frame, Array]]:
    """Yield each of ``frames``, which are all of one file, with its decoded values."""
    file = frames[0].file
    # A mosaic's tiles share one stored frame.
    by_index = grouped(frames, lambda frame: frame.index)
    indices = sorted(index for index in by_index if index is not None)
    expected_shape = (*file.stored_shape, 3) if file.rgb else file.stored_shape
    with opening.parsing("its pixel data is damaged"):
        for index, stored in zip(indices, _read(file, indices), strict=True):
            if stored.shape != expected_shape:
                raise FileError(f"its pixels have the shape {stored.shape}, unlike its header")
            for frame in by_index[index]:
                image = stored if frame.tile is None else _tile(stored, frame.tile, file.shape)
                yield frame, image if file.rgb else modality_values(image, frame.rescale)


def _tile(sheet: Array, number: int, shape: tuple[int, int]) -> Array:
    down, across = divmod(number, sheet.shape[1] // shape[1])
    return sheet[down * shape[0] :, across * shape[1] :][: shape[0], : shape[1]]


def modality_values(stored: Array, rescale: Rescale) -> Array:
    """Return ``stored`` through a Modality LUT, or else a slope and intercept (PS3.3 C.11.1).

    Values outside the range of a real-world mapping become NaN.
    """
    if rescale.mapped is not None:
        is_mapped = (stored >= rescale.mapped[0]) & (stored <= rescale.mapped[1])
        values = rescaled(stored, rescale.slope, rescale.intercept)
        if is_mapped.all():
            return values
        return np.where(is_mapped, values, np.nan).astype(np.result_type(values, np.float32))
    if rescale.table is None:
        return rescaled(stored, rescale.slope, rescale.intercept)
    first, entries = rescale.table
    return rescaled(entries.take(stored.astype(np.int64) - first, mode="clip"), 1, 0)


def _read(file: File, indices: Sequence[int]) -> Iterator[Array]:
    """Return an iterator over the stored frames at ``indices``, by the file's fastest reader."""
    if file.offset is not None:
        return _read_plain(file, indices)
    if file.codestream:
        return _read_codestream(file, indices)
    return _read_with_pydicom(file, indices)


def _read_plain(file: File, indices: Sequence[int]) -> Iterator[Array]:
    """Yield uncompressed frames straight from the file, without pydicom."""
    assert file.offset is not None
    dtype = np.dtype(f"<{'i' if file.signed else 'u'}{file.bits_allocated // 8}")
    with file.path.open("rb") as stream:
        for index in indices:
            stored = np.empty(file.stored_shape, dtype)
            stream.seek(file.offset + index * stored.nbytes)
            if stream.readinto(stored.data) != stored.nbytes:
                raise FileError("its pixel data is truncated")
            yield _stored_bits(stored, file)


def _stored_bits(words: Array, file: File) -> Array:
    """Keep only the stored bits of ``words``, in place. The others may hold an overlay or noise."""
    if unused := file.bits_allocated - file.bits_stored:
        words <<= file.bits_allocated - 1 - file.high_bit
        # For a signed dtype this shift is arithmetic, which extends the sign.
        words >>= unused
    return words


def _read_codestream(file: File, indices: Sequence[int]) -> Iterator[Array]:
    """Yield a file's one JPEG 2000 or JPEG-LS frame, without parsing its header again."""
    assert file.codestream
    encapsulated = bytes_of(file.path, file.codestream.offset)
    _check_codestreams(encapsulated, file.codestream.syntax, file.stored_shape)
    for stored, _ in codecs.decoder(uid.UID(file.codestream.syntax)).iter_array(
        encapsulated,
        indices=indices,
        rows=file.stored_shape[0],
        columns=file.stored_shape[1],
        number_of_frames=1,
        samples_per_pixel=1,
        photometric_interpretation="MONOCHROME2",
        bits_allocated=file.bits_allocated,
        bits_stored=file.bits_stored,
        pixel_representation=int(file.signed),
    ):
        yield stored


def _read_with_pydicom(file: File, indices: Sequence[int]) -> Iterator[Array]:
    dataset = opening.parse(file.source)
    syntax = dataset.file_meta.TransferSyntaxUID
    count = int(dataset.get("NumberOfFrames") or 1)
    _check_codestreams(dataset.get("PixelData", b""), syntax, file.stored_shape, count)
    decoder, plugin = _decoder(syntax, file)
    if decoder.is_native and file.bits_allocated == 1:  # Its frames need not start at a byte.
        bits = np.unpackbits(np.frombuffer(dataset.PixelData, np.uint8), bitorder="little")
        size = file.shape[0] * file.shape[1]
        yield from (bits[index * size :][:size].reshape(file.shape) for index in indices)
        return
    # pydicom takes the stored bits to be the lowest ones, whatever HighBit says.
    is_shifted = decoder.is_native and file.high_bit >= file.bits_stored
    options: dict[str, Any] = {"correct_unused_bits": False} if is_shifted else {}
    for words, _ in decoder.iter_array(dataset, indices=indices, decoding_plugin=plugin, **options):
        stored = words.astype(words.dtype.newbyteorder("="), copy=is_shifted)
        if is_shifted:
            stored = _stored_bits(stored, file)
        yield palettes.colours(stored, dataset, file.signed) if file.palette else stored


def _check_codestreams(
    encapsulated: bytes, syntax: str, shape: tuple[int, int], count: int = 1
) -> None:
    """Refuse compressed frames that end early or are larger than the DICOM header says.

    libjpeg would make up the missing rows, and the other decoders allocate whatever a frame claims.
    """
    if syntax not in (*uid.JPEGTransferSyntaxes, *JPEG_2000_AND_LS):
        return
    is_2000 = syntax in uid.JPEG2000TransferSyntaxes
    for frame in generate_frames(encapsulated, number_of_frames=count):
        if not is_2000 and frame.rfind(_END_OF_IMAGE) < frame.rfind(_START_OF_SCAN):
            raise FileError("its compressed pixel data ends early")
        unpacking.require_frame_within(frame, shape)


def _decoder(syntax: uid.UID, file: File) -> tuple[Decoder, str]:
    """Return a decoder and its plugin's name: always the same, whatever else is installed."""
    if syntax in (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit) and file.bits_stored <= 8:
        return get_decoder(syntax), "pillow"
    if syntax in codecs.SYNTAXES:
        return codecs.decoder(syntax), ""
    if syntax == uid.RLELossless:
        return get_decoder(syntax), "pydicom"
    with suppress(NotImplementedError):  # pydicom does not know the syntax.
        decoder = get_decoder(syntax)
        if decoder.is_native:
            return decoder, ""
    raise FileError(f"no decoder reads its transfer syntax, {syntax.name}")


def with_one_padding(data: Array, frames: list[Frame], notes: list[str]) -> tuple[Array, Padding]:
    """Return ``data`` and the one range of padding values that holds for all its slices.

    If the slices' ranges differ, all their padding is set to one value that no real pixel has.
    """
    # In the pixels' own precision, so that a fractional slope rounds both alike.
    dtype = np.float64 if data.dtype == np.float64 else np.float32
    cache: dict[object, Padding] = {}
    ranges = []
    for frame in frames:
        key = frame.file.stored_padding, frame.rescale[:2]
        if key not in cache or frame.rescale.table:
            cache[key] = _padding_range(frame, dtype)
        ranges.append(cache[key])
    if len(set(ranges)) == 1:
        return data, ranges[0]
    common = _unused_value(data, ranges)
    if data.dtype.kind != "f":
        data = data.astype(np.result_type(data, np.min_scalar_type(int(common))), copy=False)
    for plane, one in zip(data, ranges, strict=True):
        if one:
            plane[(plane >= one[0]) & (plane <= one[1])] = common
    notes.append(Note("Padding differs between slices", f"all of it is set to {common:g}."))
    return data, (float(common), float(common))


def _unused_value(data: Array, ranges: list[Padding]) -> float:
    """Return a value outside the real pixels' range: one of the padding values, if any will do."""
    extremes = []
    for plane, ends in zip(data, ranges, strict=True):
        real = plane[is_image(plane, ends)]
        if real.size:
            extremes += [float(real.min()), float(real.max())]
    low = min(extremes, default=0)
    high = max(extremes, default=0)
    padding_values = np.ravel([ends for ends in ranges if ends])
    if padding_values.min() < low:
        return padding_values.min()
    if padding_values.max() > high:
        return padding_values.max()
    return np.floor(low) - 1


def _padding_range(frame: Frame, dtype: type) -> Padding:
    """Return a frame's padding range in modality values, or None."""
    if (stored := frame.file.stored_padding) is None:
        return None
    ends = modality_values(np.array(stored, dtype), frame.rescale._replace(mapped=None))
    return float(ends.min()), float(ends.max())
