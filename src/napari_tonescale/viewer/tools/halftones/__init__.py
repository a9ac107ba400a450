"""What the halftone dock shows: a simulated CRT, iterations, and test patterns."""
