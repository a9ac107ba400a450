"""The full screen that shows patterns and runs, and keeps the monitor awake."""
