"""Handling arrays of pixels: blocks, lazy arrays, integer codes, rounding and threads."""
