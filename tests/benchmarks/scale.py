"""python tests/benchmarks/scale.py: how time and memory grow with the length of a sample and the size of a set."""

import subprocess
import tempfile
import time
import timeit
from contextlib import suppress
from pathlib import Path

import psutil
from common import align_command, seconds

import organtool
from organtool.synth.pipe import Voice, synthesise
from organtool.synth.wav import wav_bytes


def time_and_peak(command):
    """Resident memory is summed over all processes, so pages that they share count several times."""
    start, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak_bytes = max(peak_bytes, sum(one.memory_info().rss for one in (process, *process.children())))
        time.sleep(0.05)
    return time.perf_counter() - start, peak_bytes / 1e6


def linked_set(folder, data, count):
    for number in range(count):
        path = folder / f"rank{number // 61}/{36 + number % 61:03}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.hardlink_to(path.with_name("036.wav")) if number % 61 else path.write_bytes(data)
    return folder


def main(scratch):
    times = []
    for hold_s in (3, 30):
        folder = linked_set(scratch / f"{hold_s}s", wav_bytes(synthesise(Voice(hold_s=hold_s))), 200)
        whole_s = seconds(align_command(folder, scratch / f"out{hold_s}s"))
        one_s = min(
            timeit.repeat(lambda path=folder / "rank0/036.wav": organtool.align_sample(path), number=1, repeat=20)
        )
        times.append((one_s, whole_s))
        print(f"{hold_s} s sample: {1000 * one_s:.1f} ms for one in the library, {whole_s:.1f} s for a run on 200")
    print(
        f"10 times the length takes {times[1][0] / times[0][0]:.1f} and {times[1][1] / times[0][1]:.1f} times as long"
    )

    data, runs = wav_bytes(synthesise(Voice(hold_s=3))), []
    for count in (1_000, 10_000):
        command = align_command(linked_set(scratch / str(count), data, count), scratch / f"out{count}", "--jobs", "2")
        runs.append(time_and_peak(command))
        print(f"{count:,} files: {runs[-1][0]:.1f} s, peak {runs[-1][1]:.0f} MB; again: {seconds(command):.1f} s")
    print(f"10 times the files take {runs[1][0] / runs[0][0]:.1f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
