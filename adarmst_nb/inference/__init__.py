"""What the methods share: levels, searches, random draws, and the contract of a procedure."""
