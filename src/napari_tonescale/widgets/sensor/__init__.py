"""The Dynamic range and Pixel size docks, which are about detectors."""
