"""Drawing on napari's canvas: shaders, averaging, the last pass, marks and reading back."""
