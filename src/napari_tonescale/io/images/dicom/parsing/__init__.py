"""Parsing a file's header into a description of each of its frames. No pixel is read."""
