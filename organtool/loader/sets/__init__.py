"""The readers of sample sets: GrandOrgue definitions, Hauptwerk definitions and plain folders.

`source.py` chooses among them. Each starts in the module of its name, and those with longer names help it.
"""
