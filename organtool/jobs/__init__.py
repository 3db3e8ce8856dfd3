"""One module for each thing that is done to a sample or a whole set."""
