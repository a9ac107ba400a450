"""Pictures for judging and measuring a display."""
