"""`organtool fix`: a copy of a set with better release markers and fades."""
