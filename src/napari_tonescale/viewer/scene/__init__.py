"""napari's layers: their metadata and geometry, the slice in view, and which covers which."""
