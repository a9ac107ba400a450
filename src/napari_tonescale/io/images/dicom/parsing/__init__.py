"""From a file's header to a description of each of its frames. No pixel is read."""
