"""One module for each format that is written. Each ``write`` returns notes for the user."""
