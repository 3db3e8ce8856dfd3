"""`organtool report`: a page on which to see and hear the worst joints of a set."""
