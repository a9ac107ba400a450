"""How even a display is: metrics, the AAPM's limits and charts."""
