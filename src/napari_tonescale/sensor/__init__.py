"""A detector's dynamic range, noise and sensitivity: arrays in, arrays out."""
