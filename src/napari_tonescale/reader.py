"""napari's entry point for opening files. Asking it loads neither the viewer nor numba."""

from collections.abc import Callable
from typing import Any

from napari_tonescale.io.images.finding import Paths, holds_images


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Accept whatever is, or holds, a medical image or Zarr."""
    return _read_layers if holds_images(path) else None


def _read_layers(path: Paths) -> list[Any]:
    from napari_tonescale.viewer.plugin.reader import read_layers

    return read_layers(path)
