"""`organtool align`: a table for every joint of a set, and the index."""
