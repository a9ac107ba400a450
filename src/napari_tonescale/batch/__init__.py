"""One stack on many files: planning, naming, resuming and running."""
