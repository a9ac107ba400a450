"""Files of photometer readings, one module for each kind."""
