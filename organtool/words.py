"""Wording that the commands and the page share."""


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 pipe" or "1,200 pipes"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
