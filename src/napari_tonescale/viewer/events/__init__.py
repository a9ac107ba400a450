"""Callbacks, background jobs and writes, and how their results reach the window's thread."""
