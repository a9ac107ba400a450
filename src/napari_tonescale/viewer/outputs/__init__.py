"""The three ways to show a stack: a colormap, a live layer and a new layer."""
