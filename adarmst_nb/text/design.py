"""What a sample size and a design show of themselves."""
