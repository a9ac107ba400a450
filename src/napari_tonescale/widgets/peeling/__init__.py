"""The depth peeling dock."""
