"""Write markers and definitions into a copy of a set."""
