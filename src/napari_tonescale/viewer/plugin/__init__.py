"""What napari's manifest calls: the reader and the samples."""
