"""Parse a standard MIDI file into the few kinds of event that a song needs. All others are stepped over unread.

No library serves. mido, which pretty_midi and miditoolkit build on, refuses a file for a key signature that it does not
know, loses the time before an unknown meta event, and makes an object of every event before a song's size can be
judged. symusic refuses time in frames of film and files that are cut short, and drops the notes of an unfinished one.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from organtool import limits
from organtool.errors import InputError

# A file is a row of chunks, each with a name and the size of its body. The first is the header.
_CHUNK = struct.Struct(">4sI")
_HEADER_NAME = b"MThd"
_TRACK_NAME = b"MTrk"
# The header's body has the format, a count of tracks that recorders often leave wrong, and the division of time.
_HEADER = struct.Struct(">H2xh")
_SEVERAL_SONGS_FORMAT = 2
# Old Macs put 128 bytes in front of a file. RMID, which wraps it in RIFF, may put anything there.
_HEADER_REACH_BYTES = 256

# An event starts with a status byte, which has its top bit set. Below 0xF0, its low four bits are the channel.
_TOP_BIT = 0x80
_LOW_BITS = 0x7F
_CHANNEL_BITS = 0x0F
_NOTE_OFF = 0x80
_NOTE_ON = 0x90
_CONTROLLER = 0xB0
_WITH_ONE_DATA_BYTE = (0xC0, 0xD0)  # a program change, and a channel's pressure
_FIRST_SYSTEM_STATUS = 0xF0
_SYSTEM_EXCLUSIVE = (0xF0, 0xF7)
_META = 0xFF
# Other system messages do not belong in a file, but recorders write what they hear. Only these have data bytes.
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}

_END_OF_TRACK = 0x2F
_END_OF_TRACK_EVENT = b"\xff\x2f\0"
_TEMPO = 0x51
_TEMPO_BYTES = 3
_LONGEST_NUMBER_BYTES = 4

_SUSTAIN_PEDAL = 64
_PEDAL_DOWN_FROM = 64  # of the controller's 0 to 127


class Kind(Enum):
    """What an event does."""

    KEY_DOWN = auto()
    KEY_UP = auto()
    PEDAL_DOWN = auto()
    PEDAL_UP = auto()
    ALL_KEYS_UP = auto()
    ALL_SOUND_OFF = auto()
    TEMPO = auto()


# Resetting all controllers (121) lifts the pedal. Each change of mode (124 to 127) also means all notes off (123).
_KIND_OF_CONTROLLER = {120: Kind.ALL_SOUND_OFF, 121: Kind.PEDAL_UP} | dict.fromkeys(range(123, 128), Kind.ALL_KEYS_UP)


class Event(NamedTuple):
    """One event, at its tick from the song's start."""

    tick: int
    kind: Kind
    channel: int = 0  # from 1; a tempo has none
    key: int = 0
    value: int = 0  # a key's velocity, or a tempo's microseconds to a beat


@dataclass
class MidiFile:
    """The events of all tracks of a file."""

    division: int  # ticks to a beat; if negative, its two bytes give frames of film and ticks to a frame
    events: list[Event] = field(default_factory=list)  # in order of time
    notes: int = 0
    end_tick: int = 0  # of the last event of any kind
    breaks_off: bool = False  # a track has no proper end


class _BrokenTrackError(Exception):
    """The bytes of a track are no event."""


def parse_midi(data: bytes) -> MidiFile:
    """Read a MIDI file, plain or in RMID. A track that breaks off gives the events before the break."""
    data = _unwrapped(data)
    if len(data) < _CHUNK.size + _HEADER.size:
        raise InputError("is a damaged MIDI file, or cut short", "Export or download it again")
    file_format, division = _HEADER.unpack_from(data, _CHUNK.size)
    tracks = list(_tracks(data))
    if not division or (file_format == _SEVERAL_SONGS_FORMAT and len(tracks) > 1):
        raise InputError("is not a single song in MIDI format 0 or 1", "Export it as format 1")

    midi = MidiFile(division)
    for track in tracks:
        try:
            _TrackReader(track, midi).read()
        except (IndexError, _BrokenTrackError):
            midi.breaks_off = True
    # The sort is stable, so events at one tick keep the order of the file.
    midi.events.sort(key=lambda event: event.tick)
    return midi


def _unwrapped(data: bytes) -> bytes:
    """Return a file from its header on."""
    is_rmid = data.startswith(b"RIFF") and data[8:12] == b"RMID"
    start = data.find(_HEADER_NAME, 0, len(data) if is_rmid else _HEADER_REACH_BYTES)
    if start < 0:
        raise InputError("is not a MIDI file", "Export the song as a standard MIDI file")
    return data[start:]


def _tracks(data: bytes) -> Iterator[bytes]:
    """Yield the body of each track. One with a wrong size, as in an unfinished recording, runs to the next."""
    offset = data.find(_TRACK_NAME)
    count = 0
    while 0 <= offset <= len(data) - _CHUNK.size:
        count += 1
        limits.require_within(count, limits.CHUNKS, "tracks")
        _, size = _CHUNK.unpack_from(data, offset)
        start = offset + _CHUNK.size
        stop = start + size
        is_size_right = stop <= len(data) and data.endswith(_END_OF_TRACK_EVENT, start, stop)
        offset = data.find(_TRACK_NAME, stop if is_size_right else start)
        if not is_size_right:
            stop = len(data) if offset < 0 else offset
        if stop > start:
            yield data[start:stop]


class _TrackReader:
    """The reader of one track, which adds its events to `midi`. It raises `IndexError` where the bytes run out."""

    def __init__(self, track: bytes, midi: MidiFile) -> None:
        self._track = track
        self._midi = midi
        self._offset = 0
        self._tick = 0

    def read(self) -> None:
        """Read up to the event that ends the track."""
        # An event may leave out a status that equals the last. Real files do so even across meta events.
        running_status = None
        has_ended = False
        while not has_ended:
            self._tick += self._number()
            status = self._byte() if self._track[self._offset] & _TOP_BIT else running_status
            if status is None:
                raise _BrokenTrackError
            if status < _FIRST_SYSTEM_STATUS:
                running_status = status
                self._read_channel_event(status)
            elif status == _META:
                has_ended = self._read_meta_event() == _END_OF_TRACK
            elif status in _SYSTEM_EXCLUSIVE:
                self._bytes(self._number())
            else:
                self._bytes(_SYSTEM_DATA_BYTES.get(status, 0))
            self._midi.end_tick = max(self._midi.end_tick, self._tick)

    def _read_channel_event(self, status: int) -> None:
        command = status & ~_CHANNEL_BITS
        channel = (status & _CHANNEL_BITS) + 1
        # Some editors write velocities past 127.
        number = min(self._byte(), _LOW_BITS)
        if command in _WITH_ONE_DATA_BYTE:
            return
        value = min(self._byte(), _LOW_BITS)

        if command == _NOTE_ON and value:
            self._midi.notes += 1
            limits.require_within(self._midi.notes, limits.SONG_NOTES, "notes")
            self._add(Event(self._tick, Kind.KEY_DOWN, channel, key=number, value=value))
        elif command in (_NOTE_ON, _NOTE_OFF):
            self._add(Event(self._tick, Kind.KEY_UP, channel, key=number))
        elif command == _CONTROLLER and number == _SUSTAIN_PEDAL:
            self._add(Event(self._tick, Kind.PEDAL_DOWN if value >= _PEDAL_DOWN_FROM else Kind.PEDAL_UP, channel))
        elif command == _CONTROLLER and number in _KIND_OF_CONTROLLER:
            self._add(Event(self._tick, _KIND_OF_CONTROLLER[number], channel))

    def _read_meta_event(self) -> int:
        """Read a meta event, and return its type. A tempo that is too short or 0 is passed over."""
        meta_type = self._byte()
        body = self._bytes(self._number())
        if meta_type == _TEMPO and len(body) >= _TEMPO_BYTES:
            beat_us = int.from_bytes(body[:_TEMPO_BYTES], "big")
            if beat_us:
                self._add(Event(self._tick, Kind.TEMPO, value=beat_us))
        return meta_type

    def _add(self, event: Event) -> None:
        self._midi.events.append(event)
        limits.require_within(len(self._midi.events), limits.SONG_EVENTS, "events of keys, pedals and tempo")

    def _byte(self) -> int:
        byte = self._track[self._offset]
        self._offset += 1
        return byte

    def _bytes(self, count: int) -> bytes:
        start = self._offset
        self._offset += count
        return self._track[start : self._offset]

    def _number(self) -> int:
        """Read a number of seven bits to a byte, in which the top bit says that another byte follows."""
        number = 0
        for _ in range(_LONGEST_NUMBER_BYTES):
            byte = self._byte()
            number = (number << 7) | (byte & _LOW_BITS)
            if not byte & _TOP_BIT:
                return number
        raise _BrokenTrackError
