"""Finding one's way in an image: planes, windows, regions, corner text, mouse and keys."""
