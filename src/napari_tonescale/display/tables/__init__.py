"""What linearizes a display: JND curves, targets, the choice of levels, and profiles."""
