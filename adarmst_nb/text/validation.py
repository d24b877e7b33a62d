"""What the checks of an installation show of themselves."""
