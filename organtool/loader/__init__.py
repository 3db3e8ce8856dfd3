"""Files and definitions in, pipes and sounds out. It measures nothing."""
