"""Colour scales from files, and DICOM's well-known palettes."""
