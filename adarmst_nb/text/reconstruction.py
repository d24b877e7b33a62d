"""What a reconstruction shows of itself, and the wording of its notes."""
