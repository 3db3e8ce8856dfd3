"""Every kind of finding, with its heading and its remedy. docs/checking.md says when each is raised."""

from dataclasses import dataclass
from typing import Any

ERROR, WARNING, NOTE = SEVERITIES = "error", "warning", "note"

# Each code's heading and remedy, gravest first.
CODES = {
    "missing-file": ("A file is missing", "Restore it, or correct its name in the definition."),
    "damaged-file": ("A file cannot be used", "Download or export it again, or correct the definition."),
    "engine-refuses": ("GrandOrgue refuses to load this", "Correct the line that is named."),
    "unmarked": ("A steady note has no markers", "Run 'organtool mark', which finds them."),
    "no-release": (
        "No release can follow an attack",
        "Add a release marker with 'organtool mark', or a release with the same tremulant tag.",
    ),
    "marker-inside-loop": ("The release marker lies before the last loop end", "Run 'organtool mark --repair'."),
    "tiny-release": ("The release is tiny", "Move its marker earlier, or turn LoadRelease off for this attack."),
    "no-decay": ("The release does not die away", "Export the whole tail, or turn LoadRelease off for this attack."),
    "early-marker": ("The release marker is early, so the note sounds on", "Run 'organtool mark --repair'."),
    "blocked-marker": (
        "The release marker is late, and a loop is in its way",
        "Run 'organtool mark --repair', which ends the loop earlier and moves the marker.",
    ),
    "poor-fit": ("The release fits poorly at any offset", "Check that it is from this pipe, or cut it earlier."),
    "release-level": (
        "The release is much louder or softer than the note",
        "Check where it starts, and that both have the same gain.",
    ),
    "late-marker": (
        "The release marker is late, in the decay",
        "Run 'organtool fix' with the same --engine; it moves a marker only where that helps. "
        "With tables, align with --lead-in.",
    ),
    "loop-click": ("A loop clicks", "Run 'organtool mark --repair', which finds a cleaner one."),
    "loop-level": ("A loop jumps in level", "Run 'organtool mark --repair', which finds a steadier one."),
    "pitch-tag": ("The pitch tag is wrong or missing", "Run 'organtool mark --repair'; engines retune by it."),
    "silent-channel": ("A channel is silent", "Export it again from both microphones, or as mono."),
    "clipping": ("The audio is clipped", "Export it again with less gain."),
    "rough-key-off": ("The key-off is rough", "Run 'organtool fix', which softens it where it can."),
    "beating": (
        "The note keeps changing, as when several ranks beat",
        "Nothing is wrong with the files. An engine that fades with the 'matched' curve leaves no hole.",
    ),
    "hold-tie": ("Two releases have the same hold limit", "If one is not meant to play, turn LoadRelease off."),
    "definition": ("The engine may not play this as it is meant", "Correct the line that is named."),
    "unused-section": ("A section is never loaded", "Nothing, unless it is meant to sound."),
    "not-understood": (
        "organtool does not know this setting",
        "Nothing is wrong with your set. Its markers are left alone.",
    ),
    "oddity": ("A file is unusual", "Nothing, if it plays as it should; or else correct what is named."),
    "skipped": ("There is nothing to align", "Nothing, if these are noises or encrypted."),
}


@dataclass(frozen=True)
class Finding:
    path: str
    code: str
    severity: str
    message: str
    size: float = 0.0  # orders the findings of one code, largest first
    better_frame: int | None = None
    gain_db: float | None = None
    loop: tuple[int, int] | None = None
    remedy: str = ""  # by default that of its code

    def __post_init__(self) -> None:
        object.__setattr__(self, "remedy", self.remedy or CODES[self.code][1])

    @property
    def order(self) -> tuple[int, int, float, str]:
        return SEVERITIES.index(self.severity), list(CODES).index(self.code), -self.size, self.path

    def row(self) -> dict[str, Any]:
        row = {
            name: list(value) if name == "loop" else value
            for name, value in vars(self).items()
            if name != "size" and value is not None
        }
        return {**row, "title": CODES[self.code][0]}
