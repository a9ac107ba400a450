"""What napari's manifest calls: the reader, the writer and the samples."""
