"""What docks do with a session: comparing, navigating, and making results."""
