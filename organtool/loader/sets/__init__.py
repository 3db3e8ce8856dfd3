"""One module for each kind of definition. `source.py` chooses among them."""
