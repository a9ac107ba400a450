"""Showing a layer through two stacks at once."""
