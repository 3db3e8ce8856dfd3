"""Seeded choices that the playing page can repeat in JavaScript."""

# The state is cut to 32 bits at each step, since that is the width of JavaScript's integer arithmetic.
_MASK = 0xFFFFFFFF
# 2**32 over the golden ratio. It is added with each number, so that a run of zeros still changes the state.
_INCREMENT = 0x9E3779B9


def pick(count: int, *numbers: int) -> int:
    """An index below `count` that looks random, but is always the same for the same `numbers`."""
    state = 0
    for number in numbers:
        state = _scrambled((state + number + _INCREMENT) & _MASK)
    return state % count


def _scrambled(state: int) -> int:
    """The final mix of MurmurHash3, with its constants. It makes every bit depend on all the others."""
    state ^= state >> 16
    state = (state * 0x85EBCA6B) & _MASK
    state ^= state >> 13
    state = (state * 0xC2B2AE35) & _MASK
    return state ^ (state >> 16)
