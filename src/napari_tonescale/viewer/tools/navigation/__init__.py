"""Navigating a scan: series, planes, windows, regions, corner text, mouse and keys."""
