"""Each audio format gives the same audio and markers, and damage is found and named."""

import io
import struct
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import RATE, needs, opened, packed, riff, save, tone

import organtool
from organtool.loader.audio import wavpack_blocks, wavpack_decoders
from organtool.loader.audio.riff import FIRST_CHUNK_OFFSET
from organtool.loader.audio.riff import chunks as riff_chunks
from organtool.loader.audio.wav_chunks import CUE_POINT
from organtool.synth.wav import chunk, marker_chunks, wav_bytes

SAMPLE = tone()
CLEAN = wav_bytes(SAMPLE)
MARKERS = marker_chunks(SAMPLE)
AUDIO = CLEAN[FIRST_CHUNK_OFFSET : -len(MARKERS)]  # the format chunk and the audio chunk
FORMAT_CHUNK_BYTES = 24
SAMPLER = marker_chunks(replace(SAMPLE, marker_frame=None))


def encoded(audio, subtype, container="WAV", rate=RATE):
    """Write audio, shaped (frames, channels), with libsndfile and without markers."""
    stream = io.BytesIO()
    soundfile.write(stream, audio, rate, subtype, format=container)
    return stream.getvalue()


def cues(*frames, position=0):
    """Make a cue chunk with a point at each frame."""
    points = (CUE_POINT.pack(number, position, b"data", 0, 0, frame) for number, frame in enumerate(frames))
    return chunk(b"cue ", struct.pack("<I", len(frames)) + b"".join(points))


def with_loops(*loops):
    """Make the sample's WAV file with these loops in place of its own."""
    return riff(AUDIO, marker_chunks(replace(SAMPLE, loops=loops)))


def assert_is_the_sample(recording):
    """Check that a recording has the sample's loops, marker and audio."""
    assert (recording.loops, recording.marker_frame) == (SAMPLE.loops, SAMPLE.marker_frame)
    assert np.array_equal(recording.read(), opened(CLEAN).read())


@pytest.fixture(params=["libwavpack", "ffmpeg"])
def either_decoder(request, monkeypatch):
    """Run a test once with each WavPack decoder."""
    if request.param == "ffmpeg":
        monkeypatch.setattr(wavpack_decoders, "libwavpack", lambda: None)
    elif not wavpack_decoders.libwavpack():
        pytest.skip("libwavpack is not installed")


def test_report_16_markers_and_pitch_are_read():
    recording = opened(CLEAN)
    assert (recording.loops, recording.marker_frame, recording.notices) == (((8000, 17_999),), 22_000, ())
    assert recording.pitch_hz == pytest.approx(441)


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW"])
@pytest.mark.parametrize("channels", [1, 3])
def test_wav_decodes_as_libsndfile_does(container, subtype, channels):
    data = encoded(np.random.RandomState(0).uniform(-1, 1, (23_001, channels)), subtype, container, 96_000)
    recording = opened(data + bytes(len(data) % 2) + MARKERS)
    expected = soundfile.read(io.BytesIO(data), dtype="float32", always_2d=True)[0][:23_001].T
    assert np.array_equal(recording.read(5, 23_001), expected[:, 5:])
    assert (recording.rate, recording.marker_frame) == (96_000, 22_000)


# Each of these files is the sample, saved with an oddity that must do no harm.
ODD = {
    "markers first": riff(MARKERS, AUDIO),
    "report 12: no last pad": riff(AUDIO, MARKERS, chunk(b"id3 ", b"abc"))[:-1],
    "no pad in the middle": riff(chunk(b"bext", b"abc")[:-1], AUDIO, MARKERS),
    "report 14: short sampler chunk": riff(chunk(b"smpl", bytes(32)), AUDIO, MARKERS),
    "zeros between chunks": riff(AUDIO, bytes(5), MARKERS),
    "stale size": riff(AUDIO) + MARKERS,
    "cue on the loop": riff(AUDIO, SAMPLER, cues(22_000, 8000, 17_999, position=5)),
    "litter after the end": CLEAN + b"\xff" * 11,
    "no cue points": riff(cues(), AUDIO, MARKERS),
    "loop as a region": riff(
        AUDIO, cues(8000, 22_000), chunk(b"LIST", b"adtl" + chunk(b"ltxt", struct.pack("<2I12x", 0, 10_000)))
    ),
}


@pytest.mark.parametrize("name", ODD)
def test_oddities_change_nothing(name):
    assert_is_the_sample(opened(ODD[name]))


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (riff(AUDIO, MARKERS[:36] + struct.pack("<I", 32_769) + MARKERS[40:]), "claims 32769 loops"),
        (with_loops((900, 100), (8000, 17_999)), "backwards"),
        (riff(AUDIO, SAMPLER, cues(22_000, 99_999)), "past the audio"),
    ],
    ids=["report 14", "bad loop", "bad cue"],
)
def test_oddities_that_the_user_should_know_of(data, warning):
    assert_is_the_sample(opened(data))
    assert warning in opened(data).notices[0].text


def test_report_15_a_loop_end_at_the_frame_count_is_shortened():
    recording = opened(with_loops((8000, 30_000)))
    assert recording.loops == ((8000, 29_999),)
    assert "GrandOrgue" in recording.notices[0].text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"<html>", "is not WAV"),
        (CLEAN[:50_000], "cut short"),
        (CLEAN[:-10], "cut short"),
        (CLEAN[: -len(MARKERS)], "cut short"),
        (CLEAN[: -len(cues(1))], "cut short"),
        (CLEAN.replace(b"cue ", b"c\x15e "), "bytes that are no chunk"),
        (riff(MARKERS), "lacks its format"),
        (encoded(np.array([0, np.nan]), "FLOAT"), "not numbers"),
        (with_loops(*[(1, 2)] * 1001), "more than 1,000 loops"),
        (riff(chunk(b"JUNK", b"") * 10_001), "more than 10,000 chunks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_report_13_damage_is_named(data, cause):
    with pytest.raises(organtool.InputError, match=rf"^a\.wav: .*{cause}.*\. [A-Z].*\.$"):
        opened(data)


def test_an_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("organtool.loader.files.File.read.__defaults__", (1000,))
    with pytest.raises(organtool.InputError, match="more than 1,000 bytes"):
        organtool.align_sample(save(tmp_path / "a.wav", CLEAN))


@needs("wavpack")
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT"])
@pytest.mark.parametrize("channels", [1, 2, 8])
def test_report_17_wavpack_is_bit_exact(subtype, channels, tmp_path, either_decoder):
    audio = np.random.RandomState(1).uniform(-0.9, 0.9, (23_001, channels))
    wav = wav_bytes(replace(SAMPLE, audio=audio, rate=37_000), subtype)
    recording = opened(packed(tmp_path, wav, "--blocksize=4000"))
    assert (recording.rate, recording.loops, recording.marker_frame) == (37_000, SAMPLE.loops, 22_000)
    assert np.array_equal(recording.read(3999, 23_001), opened(wav).read(3999))


@needs("wavpack")
def test_wavpack_gives_the_table_of_its_wav(tmp_path):
    table = organtool.align_sample(save(tmp_path / "packed.wav", packed(tmp_path, CLEAN)))
    assert table == organtool.align_sample(tmp_path / "plain.wav")


@needs("wavpack")
def test_wavpack_damage_anywhere_is_found(tmp_path):
    data = packed(tmp_path, CLEAN, "--blocksize=4000")
    blocks = wavpack_blocks.read_blocks(memoryview(data))
    cut_short = [data[: block.start] for block in blocks[1:]]
    without_a_block = data[: blocks[2].start] + data[blocks[3].start :]
    offsets = [*range(0, len(data), 211), *(block.start for block in blocks), len(data) - 20]
    with_a_wrong_bit = [data[:offset] + bytes([data[offset] ^ 0x10]) + data[offset + 1 :] for offset in offsets]
    for broken in [*cut_short, without_a_block, *with_a_wrong_bit]:
        with pytest.raises(organtool.InputError):
            opened(broken).read(0, 10)


@needs("wavpack")
def test_wavpack_cut_between_its_loops_and_its_cue_is_damaged(tmp_path):
    data = packed(tmp_path, riff(AUDIO[:FORMAT_CHUNK_BYTES], SAMPLER, AUDIO[FORMAT_CHUNK_BYTES:], cues(22_000)))
    assert_is_the_sample(opened(data))
    with pytest.raises(organtool.InputError, match="cut short after its audio"):
        opened(data[: wavpack_blocks.read_blocks(memoryview(data))[-1].start])


@needs("wavpack")
def test_wavpack_without_block_checksums_still_has_its_crc(tmp_path, either_decoder, monkeypatch):
    monkeypatch.setattr(wavpack_blocks, "checksums", lambda data, block: [])
    data = bytearray(packed(tmp_path, CLEAN))
    block = wavpack_blocks.read_blocks(memoryview(data))[0]
    data[block.stop - 6] = 0x3E  # the checksum becomes a part that means nothing
    data[block.start + 27] &= ~0x10  # and the flag that promises a checksum is cleared
    assert np.array_equal(opened(data).read(), opened(CLEAN).read())
    data[3000] ^= 0x10
    with pytest.raises(organtool.InputError, match="damaged audio"):
        opened(data).read()


@needs("wavpack")
def test_hybrid_wavpack_is_read_with_a_warning(tmp_path):
    recording = opened(packed(tmp_path, CLEAN, "-b4"))
    assert "lossy" in recording.notices[0].text
    assert 0 < abs(recording.read() - opened(CLEAN).read()).max() < 0.02


def aiff():
    """Make the sample as AIFF, with a sustain loop between markers 1 and 2, and marker 3 for its release."""
    points = [(1, 8000, b"\3beg"), (2, 18_000, b"\2to\0"), (3, 22_000, b"\0\0")]
    mark = struct.pack(">H", 3) + b"".join(struct.pack(">HI", number, frame) + name for number, frame, name in points)
    pitch = struct.pack(">2b", 69, 0)
    keys_velocities_and_gain = struct.pack(">4bh", 0, 127, 1, 127, 0)
    sustain_loop = struct.pack(">3H", 1, 1, 2)
    no_release_loop = bytes(6)
    instrument = pitch + keys_velocities_and_gain + sustain_loop + no_release_loop
    body = encoded(soundfile.read(io.BytesIO(CLEAN), dtype="int16")[0], "PCM_16", "AIFF")[8:]
    body += b"".join(
        name + struct.pack(">I", len(part)) + part for name, part in ((b"MARK", mark), (b"INST", instrument))
    )
    return b"FORM" + struct.pack(">I", len(body)) + body


def test_aiff_markers():
    assert_is_the_sample(opened(aiff()))
    assert opened(aiff()).pitch_hz == 440
    with pytest.raises(organtool.InputError, match="cut short"):
        opened(aiff()[:50_000])


@needs("flac")
@pytest.mark.parametrize("name", ["a.wav", "a.aiff"])
def test_flac_with_foreign_chunks(name, tmp_path):
    save(tmp_path / name, CLEAN if name == "a.wav" else aiff())
    subprocess.run(["flac", "-s", "--keep-foreign-metadata", name], cwd=tmp_path, check=True, capture_output=True)
    data = (tmp_path / "a.flac").read_bytes()
    assert_is_the_sample(opened(data))
    for broken in (data[:-3000], data[:-3000] + bytes(50) + data[-2950:]):
        with pytest.raises(organtool.InputError):
            opened(broken).read()


def test_big_endian_wav_and_wave64_keep_their_markers():
    stream = io.BytesIO()
    soundfile.write(stream, SAMPLE.audio, RATE, "PCM_16", endian="BIG", format="WAV")
    rifx = stream.getvalue()
    wave64 = encoded(SAMPLE.audio, "PCM_16", "W64")
    for name, _, size, body in riff_chunks(memoryview(MARKERS), 0):
        rifx += name + struct.pack(">I", size) + np.frombuffer(body, "<u4").astype(">u4").tobytes()
        wave64 += name.ljust(16, b"\0") + struct.pack("<Q", size + 24) + bytes(body) + bytes(-size % 8)
    for recording in map(opened, (rifx, wave64)):
        assert (recording.loops, recording.marker_frame) == (SAMPLE.loops, SAMPLE.marker_frame)
        assert np.array_equal(recording.read(), opened(CLEAN).read())


def test_an_aiff_release_loop_is_no_sustain_loop():
    data = bytearray(aiff())
    sustain_offset = data.index(b"INST") + 16
    sustain_loop = slice(sustain_offset, sustain_offset + 6)
    release_loop = slice(sustain_offset + 6, sustain_offset + 12)
    data[release_loop] = data[sustain_loop]
    data[sustain_loop] = bytes(6)
    assert (opened(bytes(data)).loops, opened(bytes(data)).marker_frame) == ((), SAMPLE.marker_frame)


@needs("wavpack")
def test_wavpack_made_from_aiff_keeps_its_markers(tmp_path):
    subprocess.run(["wavpack", "-q", save(tmp_path / "a.aif", aiff())], check=True)
    recording = opened((tmp_path / "a.wv").read_bytes())
    assert (recording.loops, recording.marker_frame) == (SAMPLE.loops, SAMPLE.marker_frame)


@needs("wavpack")
def test_without_pyav_only_wavpack_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    monkeypatch.setattr(wavpack_decoders, "libwavpack", lambda: None)
    with pytest.raises(organtool.InputError, match="wvunpack"):
        opened(packed(tmp_path, SAMPLE)).read()
    assert opened(CLEAN).read().shape == (2, 30_000)


def test_a_rate_past_the_limit_names_the_limit():
    with pytest.raises(organtool.InputError, match="768,000 Hz, outside the limits of 4,000 to 384,000 Hz"):
        opened(encoded(SAMPLE.audio, "PCM_16", rate=768_000))


@needs("wavpack")
@pytest.mark.parametrize("channels", [3, 5])
def test_wavpack_whose_channels_belong_to_no_loudspeakers(channels, tmp_path):
    # libsndfile gives these counts of channels a mask of 0.
    wav = encoded(np.random.RandomState(0).uniform(-1, 1, (30_000, channels)), "PCM_24", "WAVEX")
    assert np.array_equal(opened(packed(tmp_path, wav)).read(), opened(wav).read())
