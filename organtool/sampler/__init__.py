"""The sampler decides which attack, loop and release a key press gets, for `render` and for the page."""
