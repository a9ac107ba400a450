"""The Halftone dock."""
