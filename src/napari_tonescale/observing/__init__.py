"""Psychophysical experiments on what a person can see through a stack. They need no Qt."""
