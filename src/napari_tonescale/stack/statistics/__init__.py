"""Counting the values of arrays of any size."""
