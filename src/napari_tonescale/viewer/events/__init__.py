"""Callbacks, background jobs and file writes, and how their results reach the UI thread."""
