"""The actions that docks perform on a session: comparing, navigating, and making results."""
