"""One module for each audio format. `formats.py` lists them."""
