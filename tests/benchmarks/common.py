"""What the benchmarks share. They print ratios measured within one run, and assert nothing."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from organtool.loader.reader import Reader
from organtool.loader.sets.source import open_source

# A loop quieter than this (-80 dB) is the blank one of a key noise, and no pipe.
_QUIETEST_PIPE_RMS = 1e-4


def command(*arguments):
    """Return the command line that runs organtool with these arguments."""
    return [sys.executable, "-m", "organtool", *map(str, arguments)]


def align_command(source, out, *options):
    """Return the command line that aligns `source` into `out`."""
    return command("align", source, "-o", out, *options)


def seconds(*commands):
    """Run the commands one after another, and return the wall-clock time of all."""
    start = time.perf_counter()
    for arguments in commands:
        subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def race(title, theirs, ours, rounds=5):
    """Run two contenders in turn, and print the round with the median ratio.

    Each is a function that takes the round's number and returns its time in seconds.
    """
    results = []
    for number in range(rounds):
        their_s = theirs(number)
        our_s = ours(number)
        results.append((their_s / our_s, their_s, our_s))
    ratio, their_s, our_s = statistics.median_low(results)
    print(f"{title}: {ratio:.2f} times as fast ({our_s:.2f} s against {their_s:.2f} s)")


def real_pipes(source):
    """Yield the bytes and the recording of each file of a set that has a sounding loop and a release."""
    files = {attack.file for pipe in open_source(Path(source)).pipes for attack in pipe.attacks}
    for file in sorted(files, key=lambda file: file.name):
        recording = Reader().recording(file)
        if recording.has_release and recording.read(*recording.loops[0]).std() > _QUIETEST_PIPE_RMS:
            yield file.read(), recording
