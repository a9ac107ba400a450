"""Whole volumes: arrays in, arrays out."""
