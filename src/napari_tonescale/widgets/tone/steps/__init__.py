"""Editing a layer's steps: the plot, the list and their menus."""
