"""``tonescale doctor``: drawing test pictures on this computer, and reading them back."""
