"""The reports on a display and on its history, as text, JSON and HTML."""
