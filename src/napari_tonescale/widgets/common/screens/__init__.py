"""The full-screen windows for test patterns and runs, which keep the monitor awake."""
