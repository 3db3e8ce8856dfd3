"""What the benchmarks share. They print ratios measured within one run, and assert nothing."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from organtool.loader.reader import Reader
from organtool.loader.sets.source import open_source


def align_command(source, out, *options):
    return [sys.executable, "-m", "organtool", "align", str(source), "-o", str(out), *options]


def seconds(*commands):
    start = time.perf_counter()
    for command in commands:
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def race(title, theirs, ours, rounds=5):
    """Alternate the two, and print the round with the median ratio. Each is a function of the round's number."""
    times = [(theirs(number), ours(number)) for number in range(rounds)]
    ratio, other_s, own_s = statistics.median_low((other / own, other, own) for other, own in times)
    print(f"{title}: {ratio:.2f} times as fast ({own_s:.2f} s against {other_s:.2f} s)")


def real_pipes(source):
    """The content and the markers of each pipe of a set."""
    files = {attack.file for pipe in open_source(Path(source)).pipes for attack in pipe.attacks}
    for file in sorted(files, key=lambda file: file.name):
        recording = Reader().recording(file)
        if recording.has_release and recording.read(*recording.loops[0]).std() > 1e-4:
            yield file.read(), recording
