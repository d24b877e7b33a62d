"""What a simulation study shows of itself."""
