"""The sampler decides which attack, loop and release a key press gets, for `render` and for the page.

`keyboards.py` turns a song into strikes of pipes, `rules.py` holds what can be settled before a key is pressed, and
`sampler.py` follows those rules to turn a strike into voices.
"""
