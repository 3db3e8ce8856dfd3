"""A piece of music as key presses, and the passage that is played where there is none."""

from typing import NamedTuple


class Press(NamedTuple):
    key: int
    on_s: float
    off_s: float
    velocity: int = 127


_CHORDS = (48, 60, 64, 67), (48, 60, 65, 69), (55, 59, 62, 67), (48, 60, 64, 72)
_SCALE = 60, 62, 64, 65, 67, 69, 71, 72, 67, 64, 60, 55
_TRILL = 64, 62


def passage() -> list[Press]:
    """Repeated chords, staccato and a trill: about ten seconds that are mostly key-offs."""
    presses: list[Press] = []
    now_s = 0.0

    def play(keys: tuple[int, ...], held_s: float, rest_s: float) -> None:
        nonlocal now_s
        presses.extend(Press(key, now_s, now_s + held_s) for key in keys)
        now_s += held_s + rest_s

    for chord in (*_CHORDS[:1], *_CHORDS):
        play(chord, 0.6, 0.3)
    for key in _SCALE:
        play((key,), 0.11, 0.12)
    now_s += 0.2
    for key in _TRILL * 6:
        play((key,), 0.08, 0.005)
    play(_CHORDS[0], 0.9, 0)
    return presses
