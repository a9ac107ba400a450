"""Figures for papers: panels of slices with their bars, letters and captions."""
