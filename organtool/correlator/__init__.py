"""Arrays in, table out. Nothing here reads or writes a file."""
