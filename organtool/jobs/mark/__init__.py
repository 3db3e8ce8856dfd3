"""`organtool mark`: a copy of a set with the loops, markers and pitch tags that it lacks."""
