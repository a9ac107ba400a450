"""Tables that linearize a display: JND curves, targets, the choice of levels, and profiles."""
