import numpy as np


class Watched:
    """A stand-in for an array on disk, which counts the pixels read from it."""

    def __init__(self, array, chunks):
        self._array, self.chunks, self.read = array, chunks, 0
        self.shape, self.dtype, self.ndim, self.size = (
            array.shape,
            array.dtype,
            array.ndim,
            array.size,
        )

    def __getitem__(self, key):
        self.read += np.size(part := self._array[key])
        return part
