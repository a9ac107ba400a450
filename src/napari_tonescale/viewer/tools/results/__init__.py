"""Layers and files that are made from a scan or from a session."""
