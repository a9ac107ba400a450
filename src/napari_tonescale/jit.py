"""How hot loops are compiled. Import this from kernel modules only: it loads numba."""

from collections.abc import Callable
from typing import Any

import numba
from platformdirs import user_cache_dir

# Python's check for division by zero would keep loops from being vectorized.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on its first call, and keep the code in the user's cache folder.

    Kernels release the GIL and avoid numba's ``parallel``, whose default threading layer aborts
    the process when two threads enter it at once.
    """
    # numba would first try the folder of the source. Where Windows forbids writing there, that
    # test makes 2**31 attempts.
    user_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = user_setting or user_cache_dir("napari-tonescale", appauthor=False)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder at all is writable.
        return numba.njit(**_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = user_setting
