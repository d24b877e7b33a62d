"""The power and the size of a trial."""
