"""Decides which markers and fades would be better. It writes nothing."""
