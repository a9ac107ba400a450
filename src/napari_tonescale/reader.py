"""napari's entry point for opening files. Asking it loads neither the viewer nor numba."""

import os
from collections.abc import Callable
from typing import Any

import npe2

from napari_tonescale.io.images.finding import Paths, holds_images

_NAPARI = "napari"


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Return our reader for medical images and Zarr, and napari's own for what only it reads.

    napari offers us every folder before it asks about the content, and exits if the reader that
    the user then picks refuses.
    """
    if holds_images(path):
        return _read_layers
    readers = npe2.PluginManager.instance().iter_compatible_readers(_as_list(path)[:1])
    has_napari_reader = any(reader.plugin_name == _NAPARI for reader in readers)
    return _read_with_napari if has_napari_reader else None


def _read_layers(path: Paths) -> list[Any]:
    from napari_tonescale.viewer.plugin.reader import read_layers

    return read_layers(path)


def _read_with_napari(path: Paths) -> list[Any]:
    is_stack = not isinstance(path, str | os.PathLike)
    return npe2.read(_as_list(path), stack=is_stack, plugin_name=_NAPARI)


def _as_list(path: Paths) -> list[Any]:
    return [os.fspath(one) for one in ([path] if isinstance(path, str | os.PathLike) else path)]
