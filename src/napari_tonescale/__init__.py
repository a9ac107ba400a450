"""Control how recorded intensity becomes perceived brightness.

The public names are listed in ``__init__.pyi`` and load on first use.
"""

import sys

import lazy_loader

from napari_tonescale._moved import MovedModules

sys.meta_path.append(MovedModules())  # type: ignore[arg-type]

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
