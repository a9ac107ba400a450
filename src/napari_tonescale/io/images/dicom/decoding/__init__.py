"""Decoding a file's stored pixels to modality values or colours."""
