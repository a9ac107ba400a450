"""Converting the samples of a TIFF's pixels to gray, gray channels or RGB."""

from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import FileError
from napari_tonescale.io.images.scan import transparency_notes
from napari_tonescale.notes import Note

WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, MASK, CMYK, YCBCR = range(7)
_PHOTOMETRIC_TAG = 262
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_ALPHA_SAMPLES = (1, 2)


def photometric_of(page: Any) -> int:
    """Return the photometric interpretation of a page's decoded samples."""
    # tifffile takes a missing tag for WhiteIsZero, but writers do not mean that.
    if _PHOTOMETRIC_TAG not in page.tags:
        return RGB if page.samplesperpixel >= 3 else BLACK_IS_ZERO
    if page.photometric == YCBCR and page.compression in _JPEG_COMPRESSIONS:
        return RGB  # The JPEG decoder has converted it.
    if page.photometric > CMYK:
        space = getattr(page.photometric, "name", page.photometric)
        raise FileError(f"its colour space, {space}, is not read; use RGB")
    return int(page.photometric)


def interpreted(data: Array, axes: str, page: Any, notes: list[str]) -> tuple[Array, str]:
    """Return the pixels as gray or RGB, and their axes' letters. Only RGB keeps the axis ``S``."""
    if "S" not in axes:
        return data, axes
    data = np.moveaxis(data, axes.index("S"), -1)
    axes = axes.replace("S", "")
    photometric = photometric_of(page)
    needed = {RGB: 3, CMYK: 4}.get(photometric, 1)
    if data.shape[-1] < needed:
        raise FileError(f"its colours need {needed} samples, and it has {data.shape[-1]}; use RGB")
    bands = _without_alpha(data, page, needed, notes)
    if photometric in (WHITE_IS_ZERO, BLACK_IS_ZERO) and bands.shape[-1] > 1:
        return bands, axes + "C"
    if bands.shape[-1] > needed:
        notes.append(
            Note("Extra bands", f"{bands.shape[-1] - needed} beyond its colours are left out.")
        )
    if photometric == CMYK:
        notes.append(Note("CMYK", "the colours are approximate, since no ink profile is used."))
        return _cmyk_to_rgb(bands), axes + "S"
    if photometric == RGB:
        return bands[..., :3], axes + "S"
    return bands[..., 0], axes


def has_one_palette(series: Any) -> bool:
    """Return whether all pages that the file describes have the first page's palette."""
    first = series.keyframe.colormap
    return all(np.array_equal(page.aspage().colormap, first) for page in series.pages if page)


def through_palettes(indices: Array, series: Any) -> Array:
    """Return the RGB colours of ``indices``, each page through its own palette."""
    rows_and_columns = indices.shape[-2:]
    planes = indices.reshape(-1, *rows_and_columns)
    pages = list(series.pages)
    if len(pages) != len(planes):  # ImageJ describes only the first page of a large stack.
        pages = [series.keyframe] * len(planes)
    coloured = [
        palette_of(page.aspage()).take(plane, axis=0, mode="clip")
        for page, plane in zip(pages, planes, strict=True)
    ]
    return np.reshape(coloured, (*indices.shape, 3))


def palette_of(page: Any) -> Array:
    """Return a page's palette as rows of 8-bit RGB."""
    if page.colormap is None:
        raise FileError("it has palette colour, but no palette")
    entries = np.reshape(page.colormap, (3, -1)).T
    # Entries should have 16 bits. As in libtiff, they are taken as 8 bits if all are below 256.
    if entries.max() > 255:
        entries = entries >> 8
    return entries.astype(np.uint8)


def _without_alpha(data: Array, page: Any, colour_samples: int, notes: list[str]) -> Array:
    """Return ``data`` without its alpha samples, and note any transparency that is lost."""
    first_extra = data.shape[-1] - len(page.extrasamples)
    alphas = [
        index
        for index, meaning in enumerate(page.extrasamples, first_extra)
        if meaning in _ALPHA_SAMPLES and index >= colour_samples
    ]
    for index in alphas:
        notes += transparency_notes(data[..., index])
    return np.delete(data, alphas, axis=-1) if alphas else data


def _cmyk_to_rgb(inks: Array) -> Array:
    """Convert CMYK to RGB with no profile: R = (1 - C)(1 - K), and likewise G and B."""
    if inks.dtype.kind != "u":
        raise FileError("its inks are not CMYK; use RGB")
    full = np.iinfo(inks.dtype).max
    unblackened = 1 - inks[..., 3:4] / full
    return np.rint((full - inks[..., :3]) * unblackened).astype(inks.dtype)
