"""TIFF, read by its axes and tags: plain, ImageJ's and OME's."""

from napari_tonescale.io.images.tiff.axes import ORIENTATION_TAG, upright
from napari_tonescale.io.images.tiff.reading import read_tiff

__all__ = ["ORIENTATION_TAG", "read_tiff", "upright"]
