"""A Zarr store for a draft folder. Importing this module loads Zarr."""

import asyncio

from zarr.core.buffer import Buffer
from zarr.storage import LocalStore


class DraftStore(LocalStore):
    """A store that writes each file in place, since the folder as a whole is written atomically.

    Zarr's own temporary names are 40 characters longer, and Windows limits a path to 259.
    """

    async def set(self, key: str, value: Buffer) -> None:
        """Write ``value`` to the file for ``key``."""
        (self.root / key).parent.mkdir(parents=True, exist_ok=True)
        await asyncio.to_thread((self.root / key).write_bytes, value.as_numpy_array().data)
