"""Image files: finding, reading and writing them."""
