"""The ranges that GrandOrgue allows for the numbers in a definition. It refuses an organ with any number outside them.

Where a range starts at -1, that value means that the key is not set.
"""

from organtool.loader.sets.ini import Range

_LAST_FRAME = 158_760_000  # an hour at 44.1 kHz

FRAME = Range(0, _LAST_FRAME)
OPTIONAL_FRAME = Range(-1, _LAST_FRAME)
LOOP_END = Range(1, _LAST_FRAME)
OPTIONAL_TIME_MS = Range(-1, 100_000)
CROSSFADE_MS = Range(0, 3000)
TRACKER_DELAY_MS = Range(0, 10_000)

AMPLITUDE_PERCENT = Range(0, 1000, is_whole=False)
GAIN_DB = Range(-120, 40, is_whole=False)

TUNING_CENTS = Range(-1800, 1800, is_whole=False)
PITCH_FRACTION_CENTS = Range(0, 100, is_whole=False)
HARMONIC_NUMBER = Range(1, 1024)
OPTIONAL_MIDI_KEY = Range(-1, 127)
FIRST_KEY = Range(0, 256)

VELOCITY = Range(0, 127)
TREMULANT_TAG = Range(-1, 1)

COUNT_IN_PIPE = Range(0, 100)  # of attacks, releases or loops
PIPE_COUNT = Range(1, 192)
MANUAL_COUNT = Range(1, 16)
WINDCHEST_NUMBER = Range(1, 999)
# Sections and keys are numbered with three digits, so no count of them and no reference to one can be larger.
THREE_DIGITS = Range(0, 999)
