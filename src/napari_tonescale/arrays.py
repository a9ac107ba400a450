"""Type aliases for arrays, and small checks and helpers that all packages share."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from napari_tonescale.errors import ParameterError

Array: TypeAlias = NDArray[Any]
AnyArray: TypeAlias = Any
"""NumPy, dask, Zarr or anything else with ``shape``, ``dtype`` and slicing."""
Curve: TypeAlias = Callable[[Array], Array]
_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


def require_real(array: AnyArray) -> None:
    """Refuse complex, text and object arrays."""
    if np.dtype(array.dtype).kind not in "biuf":
        raise ParameterError(f"an image must hold real numbers, not {array.dtype}")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is not one of a few."""
    if value not in choices:
        raise ParameterError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """Return the items that share each key, in the order that they come."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
