"""How even a display is: metrics, the AAPM's limits, the verdict and charts."""
