"""The Tone scale dock."""
