"""The entry points of napari's manifest: the reader, the writer and the samples."""
