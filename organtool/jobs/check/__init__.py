"""`organtool check`: what is wrong with a set, worst first."""
