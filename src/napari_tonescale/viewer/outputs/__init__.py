"""The outputs that put a picture on the screen: napari alone, a colormap and a live layer."""
