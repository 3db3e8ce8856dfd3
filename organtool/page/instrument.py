"""A pipe as the page's sampler needs it, and the audio of a file. `static/organ.js` plays them."""

import base64
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from organtool.arrays import Audio
from organtool.choices import TableFormat
from organtool.errors import explained
from organtool.exporter.tables import ENCODERS
from organtool.joint_audio import JointOpener
from organtool.loader.audio.recording import Recording
from organtool.loader.files import File
from organtool.loader.model import Attack, Joint, Pipe, Release
from organtool.loader.reader import Reader, release_span
from organtool.page.decisions import Decision
from organtool.page.groups import Group
from organtool.sampler.sampler import Ending, LoadedAttack, fitting_attacks, joints_by_attack, table_or_none
from organtool.settings import Settings, usual_fade_frames
from organtool.sounds import with_channels

Description = dict[str, Any]


@dataclass
class _WholeReader(Reader):
    """Decodes each file once and whole, for the tables and for the page."""

    audio: dict[File, Audio] = field(default_factory=dict)

    def recording(self, file: File) -> Recording:
        def decode(start: int, stop: int) -> Audio:
            if file not in self.audio:
                self.audio[file] = recording.read()
            return self.audio[file][:, start:stop]

        recording = super().recording(file)
        return replace(recording, decode=decode)


def describe(
    group: Group, decision: Decision | None, number: int, is_tremulant: bool
) -> tuple[Description, dict[File, bytes]]:
    """With the sounds that the page will ask for next. A pipe that cannot be played has only its `problem`."""
    plan = group.plan(decision)
    pipe = plan.sample_set.pipes[group.numbers.index(number)]
    reader = _WholeReader(group.edits(decision))
    opener, joints = JointOpener(reader=reader), joints_by_attack(plan.joints)
    try:
        attacks = [_attack(pipe, one, joints.get(one, {}), opener) for one in fitting_attacks(pipe, is_tremulant)]
        independent = [_independent(pipe, one, opener.reader) for one in pipe.releases if pipe.has_independent_release]
    except Exception as error:
        return {"problem": explained(error, pipe.files[0].name)}, {}
    sounds = {} if decision else {file: sound_bytes(audio) for file, audio in reader.audio.items()}
    return {"attacks": attacks, "independent": independent}, sounds


def _attack(pipe: Pipe, attack: Attack, joints: dict[Release, Joint], opener: JointOpener) -> Description:
    loaded, recording = (
        LoadedAttack.of(attack, opener, is_percussive=bool(pipe.skip_reason)),
        opener.reader.recording(attack.file),
    )
    endings = (
        loaded.ending(replace(joints[one], pipe=pipe)) for one in pipe.releases if one in joints and loaded.loops
    )
    return {
        "number": pipe.attacks.index(attack),
        "file": attack.file,
        "name": attack.file.name,
        "rate": loaded.rate,
        "start": attack.start_frame,
        "end": loaded.audio.shape[1],
        "loops": loaded.loops,
        "cue": recording.marker_frame,
        "blendFrames": loaded.blend_frames,
        "fadeFrames": usual_fade_frames(None, loaded.rate),
        "leastVelocity": attack.least_velocity,
        "mostGapMs": attack.most_gap_ms,
        "endings": [_ending(pipe, ending) for ending in endings if ending],
    }


def _ending(pipe: Pipe, ending: Ending) -> Description:
    release, tail, audio = ending.release, ending.tail, ending.joint
    table, engine = table_or_none(lambda audio: audio.table(Settings()), ending), audio and audio.grandorgue
    return {
        "number": pipe.releases.index(release),
        "file": release.file,
        "name": release.file.name,
        "rate": tail.rate,
        "marker": tail.marker_frame,
        "earliest": audio.earliest_marker_frame if audio else 0,
        "end": tail.end_frame,
        "maxHoldMs": release.max_hold_ms,
        "table": table and base64.b64encode(ENCODERS[TableFormat.BINARY](table)).decode(),
        "grandorgue": engine
        and {
            "entries": engine.entries.tolist(),
            "peak": engine.peak,
            "stepSize": engine.step_size,
            "fadeMs": engine.fade_ms,
            "unityNote": engine.unity_note,
        },
    }


def _independent(pipe: Pipe, release: Release, reader: Reader) -> Description:
    recording = reader.recording(release.file)
    marker, end, _ = release_span(pipe.attacks[0], 0, release, recording)
    return {"file": release.file, "rate": recording.rate, "start": marker, "end": end, "maxHoldMs": release.max_hold_ms}


def with_sound_ids(part: Any, ids: dict[File, int]) -> Any:
    """The page knows a file only by its number."""
    if isinstance(part, dict):
        return {name: with_sound_ids(value, ids) for name, value in part.items()}
    if isinstance(part, list) and part and isinstance(part[0], dict):
        return [with_sound_ids(one, ids) for one in part]
    return ids[part] if isinstance(part, File) else part


def sound_bytes(audio: Audio) -> bytes:
    """The channels, the frames and the bytes of one value, then each channel. It is 16-bit where that loses nothing."""
    audio = with_channels(audio, min(len(audio), 2))
    scaled = audio * np.float32(32768)
    whole = scaled.clip(-32768, 32767).astype("<i2")
    values = whole if np.array_equal(whole, scaled) else audio.astype("<f4")
    return np.array([*values.shape, values.itemsize], "<u4").tobytes() + values.tobytes()
