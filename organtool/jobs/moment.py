"""A moment in a note, as a user gives it."""

from typing import NamedTuple


class Moment(NamedTuple):
    """A time from the start of an attack's file. Seconds can become frames only once the file's rate is known."""

    number: float
    is_in_seconds: bool  # or else in frames
