"""The steps that each image last had, kept in the user's settings folder.

An image is identified by a fingerprint of its pixels, never by its path or its UIDs. A file's name
is an HMAC of that fingerprint, keyed with a per-user secret. Steps can hold the names of files and
profiles, so they are XORed with a keystream from a second HMAC: reading them takes both the secret
and the image.
"""

import base64
import hashlib
import hmac
import json
import secrets
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from napari_tonescale.arrays import AnyArray
from napari_tonescale.errors import FileError, TonescaleError
from napari_tonescale.io.files import (
    MOST_TEXT_BYTES,
    atomic,
    delete,
    parse_json,
    read_text,
    write_json,
)
from napari_tonescale.io.settings import settings_folder
from napari_tonescale.model import unwrap, wrap
from napari_tonescale.stack.stack import Stack

MAX_IMAGES = 200
MAX_ENTRY_BYTES = 2**20
_SECRET_BYTES = 32
_ENTRY_GLOB = "[0-9a-f]" * 32 + ".json"
_SAMPLED_SLICES = 7
_SAMPLED_SIDE = 512


def fingerprint(array: AnyArray, rgb: bool = False) -> bytes:
    """Return a SHA-256 of an image's shape and the middle of a few slices; quick at any size."""
    shape = array.shape[:-1] if rgb else array.shape
    *outer_shape, height, width = map(int, shape)
    digest = hashlib.sha256(repr((outer_shape, height, width)).encode())
    for index in _sampled_slice_indices(outer_shape):
        middle = array[(*index, _middle(height), _middle(width))]
        # One type and byte order, whichever reader opened the file.
        digest.update(np.asarray(middle).astype("<f8").tobytes())
    return digest.digest()


def _sampled_slice_indices(shape: Sequence[int]) -> list[tuple[int, ...]]:
    count = int(np.prod(shape))
    flat_indices = np.unique(np.linspace(0, count - 1, _SAMPLED_SLICES).astype(int))
    return [tuple(map(int, np.unravel_index(index, shape))) for index in flat_indices]


def _middle(length: int) -> slice:
    start = max(0, (length - _SAMPLED_SIDE) // 2)
    return slice(start, start + _SAMPLED_SIDE)


class LastStepsStore:
    """Stores steps in one file for each recently edited image. ``image`` is a `fingerprint`."""

    def __init__(self) -> None:
        self.folder = settings_folder() / "last-steps"
        self._secret_path = self.folder / "secret"

    def recall(self, image: bytes) -> Stack | None:
        """Return an image's steps; None if there are none, or if they cannot be read."""
        secret = self._secret()
        if secret is None:
            return None
        try:
            saved = unwrap("last-steps", parse_json(read_text(self._path(secret, image))))
            salt = bytes.fromhex(saved["salt"])
            compressed = _xor_keystream(base64.b64decode(saved["steps"]), secret, image, salt)
            text = zlib.decompressobj().decompress(compressed, MOST_TEXT_BYTES).decode()
            return Stack.from_dict(parse_json(text))
        except (TonescaleError, OSError, KeyError, TypeError, ValueError, zlib.error):
            return None

    def remember(self, image: bytes, stack: Stack) -> None:
        """Keep an image's steps in place of its earlier ones."""
        compressed = zlib.compress(json.dumps(stack.to_dict()).encode())
        if len(compressed) > MAX_ENTRY_BYTES:
            self.forget(image)  # Its stored steps would be out of date.
            raise FileError(f"they take more than {MAX_ENTRY_BYTES // 2**20} MB")
        secret = self._secret() or self._new_secret()
        salt = secrets.token_bytes(16)
        steps = base64.b64encode(_xor_keystream(compressed, secret, image, salt)).decode()
        path = self._path(secret, image)
        write_json(path, wrap("last-steps", {"salt": salt.hex(), "steps": steps}))
        self._forget_oldest(newest=path)

    def forget(self, image: bytes) -> None:
        """Forget one image's steps."""
        if secret := self._secret():
            delete(self._path(secret, image), missing_ok=True)

    def forget_all(self) -> None:
        """Forget every image's steps, and the secret, without which no copy of them can be read."""
        for path in [*self.folder.glob(_ENTRY_GLOB), self._secret_path]:
            delete(path, missing_ok=True)

    def _forget_oldest(self, newest: Path) -> None:
        with suppress(OSError):  # Another napari may be doing the same.
            others = [path for path in self.folder.glob(_ENTRY_GLOB) if path != newest]
            others.sort(key=lambda path: path.stat().st_mtime_ns, reverse=True)
            for path in others[MAX_IMAGES - 1 :]:
                path.unlink()

    def _path(self, secret: bytes, image: bytes) -> Path:
        name = hmac.digest(secret, b"name" + image, "sha256").hex()[:32]
        return self.folder / f"{name}.json"

    def _secret(self) -> bytes | None:
        try:
            secret = bytes.fromhex(read_text(self._secret_path))
        except (OSError, ValueError, TonescaleError):
            return None
        return secret if len(secret) == _SECRET_BYTES else None

    def _new_secret(self) -> bytes:
        secret = secrets.token_bytes(_SECRET_BYTES)
        with atomic(self._secret_path) as draft:
            draft.touch(mode=0o600)
            draft.write_text(secret.hex(), encoding="ascii")
        return secret


def _xor_keystream(content: bytes, secret: bytes, image: bytes, salt: bytes) -> bytes:
    """XOR the content with a SHAKE-256 keystream. Doing so twice gives the content back."""
    key = hmac.digest(secret, b"mask" + image + salt, "sha256")
    stream = hashlib.shake_256(key).digest(len(content))
    return (np.frombuffer(content, np.uint8) ^ np.frombuffer(stream, np.uint8)).tobytes()
