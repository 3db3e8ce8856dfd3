"""python tests/benchmarks/scale.py: how time and memory grow with the length of a sample and the size of a set."""

import subprocess
import tempfile
import time
import timeit
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from common import align_command, seconds

import organtool
from organtool.synth.pipe import Voice, synthesise
from organtool.synth.wav import wav_bytes

KEYS_IN_RANK = 61
FIRST_KEY = 36


def time_and_peak(command, *, counts_shared_once=False):
    """Run a command, and return its time in seconds and its peak memory in MB.

    Resident memory is summed over all processes, so pages that they share count several times. Only Linux can say
    which part of a shared page is each process's own.
    """

    def size_bytes(member):
        return member.memory_full_info().pss if counts_shared_once and psutil.LINUX else member.memory_info().rss

    start = time.perf_counter()
    peak_bytes = 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):  # A process may end while it is being measured.
            resident_bytes = sum(map(size_bytes, (process, *process.children())))
            peak_bytes = max(peak_bytes, resident_bytes)
        time.sleep(0.05)
    return time.perf_counter() - start, peak_bytes / 1e6


def linked_set(folder, data, count):
    """Make a set of `count` equal files. Those of a rank are hard links to its first, so they take little room."""
    for number in range(count):
        rank, step = divmod(number, KEYS_IN_RANK)
        path = folder / f"rank{rank}/{FIRST_KEY + step:03}.wav"
        if step == 0:
            path.parent.mkdir(parents=True)
            path.write_bytes(data)
        else:
            path.hardlink_to(path.with_name(f"{FIRST_KEY:03}.wav"))
    return folder


def measure_length(scratch):
    """Print how the time grows with a sample's length, for one in the library and for a whole run."""
    single_s = {}
    whole_s = {}
    for hold_s in (3, 30):
        folder = linked_set(scratch / f"{hold_s}s", wav_bytes(synthesise(Voice(hold_s=hold_s))), 200)
        whole_s[hold_s] = seconds(align_command(folder, scratch / f"out{hold_s}s"))
        align_one = partial(organtool.align_sample, folder / f"rank0/{FIRST_KEY:03}.wav")
        single_s[hold_s] = min(timeit.repeat(align_one, number=1, repeat=20))
        print(
            f"{hold_s} s sample: {1000 * single_s[hold_s]:.1f} ms for one in the library, "
            f"{whole_s[hold_s]:.1f} s for a run on 200"
        )
    single_ratio = single_s[30] / single_s[3]
    whole_ratio = whole_s[30] / whole_s[3]
    print(f"10 times the length takes {single_ratio:.1f} and {whole_ratio:.1f} times as long")


def measure_size(scratch):
    """Print how time and memory grow with the number of files, and what a second run costs."""
    data = wav_bytes(synthesise(Voice(hold_s=3)))
    taken_s = {}
    for count in (1_000, 10_000):
        command = align_command(linked_set(scratch / str(count), data, count), scratch / f"out{count}", "--jobs", "2")
        taken_s[count], peak_mb = time_and_peak(command)
        again_s = seconds(command)
        print(f"{count:,} files: {taken_s[count]:.1f} s, peak {peak_mb:.0f} MB; again: {again_s:.1f} s")
    print(f"10 times the files take {taken_s[10_000] / taken_s[1_000]:.1f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        measure_length(Path(name))
        measure_size(Path(name))
