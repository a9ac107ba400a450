"""The docks about detectors."""
