"""What a detector can tell apart: arrays in, arrays out."""
