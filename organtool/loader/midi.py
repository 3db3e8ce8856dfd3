"""Read a MIDI file as the presses of one keyboard."""

import io
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any

import mido

from organtool import limits
from organtool.errors import InputError
from organtool.loader.files import File
from organtool.song import Press

_ALL_OFF = (120, 123)
_USUAL_TEMPO = 500_000  # microseconds a beat


def read_song(file: File, channels: Collection[int] = ()) -> list[Press]:
    """In order of time. `channels` count from 1, and none stands for all."""
    data = file.read(limits.SONG_BYTES)
    if not data.startswith(b"MThd"):
        raise InputError("is not a MIDI file", "Export the song as a standard MIDI file", file.name)
    try:
        midi = mido.MidiFile(file=io.BytesIO(data), clip=True)
    except Exception:  # mido raises whatever its parsing runs into
        raise InputError("is a damaged MIDI file, or cut short", "Export or download it again", file.name) from None
    if midi.type not in (0, 1) or not midi.ticks_per_beat:
        raise InputError("is not a single song in MIDI format 0 or 1", "Export it as format 1", file.name)
    events = list(_timed(midi))
    presses = _presses(
        [(at_s, one) for at_s, one in events if not channels or getattr(one, "channel", -1) + 1 in channels],
        events[-1][0] if events else 0,
    )
    if not presses:
        used = sorted({one.channel + 1 for _, one in events if one.type == "note_on"})
        remedy = f"Its notes are on channel {', '.join(map(str, used))}" if used else "Give a song with notes"
        raise InputError("has no note" + (" on that channel" if used else ""), remedy, file.name)
    limits.require_within(len(presses), limits.SONG_NOTES, "notes", file.name)
    if (length_s := max(press.off_s for press in presses)) > limits.SONG_S:
        cause = f"lasts {length_s / 3600:,.1f} hours, past the limit of {limits.SONG_S // 3600}"
        raise InputError(cause, "Check its tempo, or split it", file.name)
    return presses


def _timed(midi: mido.MidiFile) -> Iterator[tuple[float, Any]]:
    """Each message of all tracks with its time in seconds, summed exactly so that no note drifts off its frame."""
    ticked = []
    for track in midi.tracks:
        tick = 0
        for message in track:
            tick += message.time
            ticked.append((tick, message))
    division, is_metrical = midi.ticks_per_beat, midi.ticks_per_beat > 0
    # A negative division counts frames of film, and knows no tempo.
    tick_s = (
        Fraction(_USUAL_TEMPO, 10**6 * division)
        if is_metrical
        else Fraction(1, -(division >> 8) * max(division & 0xFF, 1))
    )
    base_tick, base_s = 0, Fraction(0)
    for tick, message in sorted(ticked, key=lambda pair: pair[0]):
        at_s = base_s + (tick - base_tick) * tick_s
        if message.type == "set_tempo" and is_metrical:
            base_tick, base_s, tick_s = tick, at_s, Fraction(message.tempo, 10**6 * division)
        yield float(at_s), message


def _presses(events: list[tuple[float, Any]], end_s: float) -> list[Press]:
    """A key that its own channel strikes again is let up first. Else it is down while any channel holds it."""
    ons, offs = (
        Counter((one.channel, one.note) for _, one in events if _is_note(one, is_on)) for is_on in (True, False)
    )
    down: dict[tuple[int, int], tuple[float, int]] = {}
    owed: Counter[tuple[int, int]] = Counter()
    by_key = defaultdict(list)

    def let_up(voice: tuple[int, int], at_s: float) -> None:
        if voice in down:
            on_s, velocity = down.pop(voice)
            by_key[voice[1]].append(Press(voice[1], on_s, at_s, velocity))

    for at_s, message in events:
        if message.type == "control_change" and message.control in _ALL_OFF:
            for voice in [voice for voice in down if voice[0] == message.channel]:
                let_up(voice, at_s)
                owed[voice] = 0
        elif _is_note(message, True):
            voice = message.channel, message.note
            # The end of the note that is cut off is still to come, where each note has one.
            owed[voice] += voice in down and ons[voice] <= offs[voice]
            let_up(voice, at_s)
            down[voice] = at_s, message.velocity
        elif _is_note(message, False):
            voice = message.channel, message.note
            if owed[voice]:
                owed[voice] -= 1
            else:
                let_up(voice, at_s)
    for voice in list(down):
        let_up(voice, end_s)
    return sorted(
        (press for presses in by_key.values() for press in _merged(presses)), key=lambda one: (one.on_s, one.key)
    )


def _is_note(message: Any, is_on: bool) -> bool:
    return message.type in ("note_on", "note_off") and (message.type == "note_on" and message.velocity > 0) == is_on


def _merged(presses: list[Press]) -> list[Press]:
    merged: list[Press] = []
    for press in sorted(presses):
        if merged and press.on_s < merged[-1].off_s:
            merged[-1] = merged[-1]._replace(off_s=max(merged[-1].off_s, press.off_s))
        else:
            merged.append(press)
    return merged
