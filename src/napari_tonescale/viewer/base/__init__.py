"""What the rest of `viewer` needs of napari: layers, events, jobs and private names."""
