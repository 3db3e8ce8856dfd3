"""python tests/benchmarks/speed.py SET: align beside a plain SciPy script and beside wvunpack.

SET holds WavPack pipes, as GrandOrgue's demo.orgue does.
"""

import json
import subprocess
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from common import align_command, race, real_pipes, seconds

from organtool.output import write_whole
from organtool.synth.pipe import Sample
from organtool.synth.wav import split, wav_bytes

PIPES = 400
# What a user would write first: one window of each release, one correlation, and its peaks.
PLAIN_SCRIPT = """
import json, sys, numpy, scipy.signal, soundfile
for path, loop_end, marker, period in json.load(open(sys.argv[1])):
    sound = soundfile.read(path, always_2d=True)[0]
    note, window = sound[: loop_end + 1024], sound[marker:][:1024]
    sums = scipy.signal.fftconvolve(note, window[::-1], "valid", axes=0).sum(1)
    running = numpy.cumsum(numpy.square(note).sum(1))
    fit = sums[1:] / numpy.sqrt((running[1024:] - running[:-1024]) * numpy.square(window).sum() + 1e-12)
    numpy.save(path + ".npy", scipy.signal.find_peaks(fit, 0, distance=max(1, 0.8 * period))[0])
"""
# organtool as it runs where there is no libwavpack.
WITH_FFMPEG = """
import os; os.environ["OPENBLAS_NUM_THREADS"] = "1"
from organtool.loader.audio import wavpack_decoders; wavpack_decoders.libwavpack = lambda: None
from organtool.cli import main; main()
"""


def main(source, scratch):
    pipes = list(real_pipes(source))
    listing = []
    for folder in ("wav", "wavpack", "once"):
        (scratch / folder).mkdir()
    for number, (data, recording) in zip(range(PIPES), cycle(pipes)):
        packed, plain = scratch / f"wavpack/pipe-{number}.wv", scratch / f"wav/pipe-{number}.wav"
        packed.write_bytes(data)
        if number < len(pipes):
            (scratch / "once" / packed.name).write_bytes(data)
        subprocess.run(["wvunpack", "-q", packed, "-o", plain], check=True)
        loop_end = max(end for _, end in recording.loops)
        listing.append([str(plain), loop_end, recording.marker_frame, recording.rate / (recording.pitch_hz or 440)])
    (scratch / "list.json").write_text(json.dumps(listing))

    script = [sys.executable, "-c", PLAIN_SCRIPT, scratch / "list.json"]
    race(
        f"{PIPES} WAV files, beside SciPy",
        lambda _: seconds(script),
        lambda n: seconds(align_command(scratch / "wav", scratch / f"a{n}")),
    )
    # A modern set: three releases for each attack, beside the same joints with an attack for each.
    for number, (_, recording) in enumerate(pipes):
        attack, release = map(
            wav_bytes,
            split(
                Sample(
                    recording.read().T, recording.rate, recording.loops, recording.marker_frame, recording.pitch_note
                )
            ),
        )
        for hold_ms in (150, 750, 99_999):
            for rank in ("modern", f"apart/{hold_ms}"):
                write_whole(scratch / rank / f"pipe-{number}.wav", attack)
                write_whole(scratch / rank / f"rel{hold_ms:05}/pipe-{number}.wav", release)
    race(
        f"{len(pipes)} attacks with three releases each, beside {3 * len(pipes)} with one",
        lambda n: seconds(align_command(scratch / "apart", scratch / f"b{n}")),
        lambda n: seconds(align_command(scratch / "modern", scratch / f"c{n}")),
    )
    for folder in (scratch / "once", scratch / "wavpack"):
        unpack = [["wvunpack", "-q", path, "-o", "-"] for path in sorted(folder.iterdir())]
        for name, start in (("libwavpack", ["-m", "organtool"]), ("FFmpeg", ["-c", WITH_FFMPEG])):

            def ours(number, folder=folder, name=name, start=start):
                return seconds(
                    [sys.executable, *start, "align", folder, "-o", scratch / f"{folder.name}{name}{number}"]
                )

            race(
                f"{len(unpack)} WavPack files with {name}, beside wvunpack",
                lambda _, unpack=unpack: seconds(*unpack),
                ours,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(sys.argv[1], Path(name))
