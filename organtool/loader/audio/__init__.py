"""The readers of audio files, with a module for each format. `formats.py` chooses among them.

Each reader turns a file's bytes into a `Recording`. In this folder an offset counts bytes, and a `stop` is exclusive.
"""
