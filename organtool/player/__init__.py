"""Key-offs as an engine plays them."""
