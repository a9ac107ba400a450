"""Comparing, windowing, mouse and keys."""
