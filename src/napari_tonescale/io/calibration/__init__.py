"""Calibration files: readings, JND curves, tables, profiles and reports."""
