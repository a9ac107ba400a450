"""A display's readings: their levels, noise and repeats, and thresholds found by eye."""
