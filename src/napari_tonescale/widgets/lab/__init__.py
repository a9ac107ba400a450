"""The dock of the lab package."""
