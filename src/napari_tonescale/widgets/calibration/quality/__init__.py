"""Quality control: test patterns, uniformity, and the dated checks of a profile."""
