"""Seeded choices that the playing page can repeat in JavaScript."""

_MASK = 0xFFFFFFFF


def pick(count: int, *numbers: int) -> int:
    """One of `count`, fixed by the numbers."""
    state = 0
    for number in numbers:
        state = (state + number + 0x9E3779B9) & _MASK
        state = (state ^ state >> 16) * 0x85EBCA6B & _MASK
        state = (state ^ state >> 13) * 0xC2B2AE35 & _MASK
        state ^= state >> 16
    return state % count
