"""Figures of a key-off or a recording. They judge nothing."""
