"""Sorting frames into volumes and layers, and finding their place in the patient."""
