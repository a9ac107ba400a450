"""DICOM: files are described, their frames sorted into series, and only then decoded."""
