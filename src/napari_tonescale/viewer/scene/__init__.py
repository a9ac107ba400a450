"""napari's layers: their facts, their place, what is in view, and what hides what."""
