"""From a file's stored pixels to values."""
