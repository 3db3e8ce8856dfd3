"""What counts as a fault, and its remedy."""
