"""Experiments on what a person can see through some steps. They need no Qt."""
