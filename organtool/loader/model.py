"""A sample set as its definition or its folders describe it. No audio is read for this."""

from dataclasses import dataclass, field

from organtool.choices import Engine, choice
from organtool.errors import Notice
from organtool.loader.files import File
from organtool.sounds import Loop

NO_LIMIT_MS = 99_999  # what sets write for a release that follows any hold

MarkerId = tuple[File, int | None, int | None]


@dataclass(frozen=True, slots=True)
class Attack:
    file: File
    tremulant: bool | None = None  # None is untagged
    loops: tuple[Loop, ...] = ()  # these replace the file's own
    loop_crossfade_ms: float = 0
    start_frame: int = 0
    least_velocity: int = field(default=0, compare=False)
    most_gap_ms: int | None = field(default=None, compare=False)  # for a key that is struck again quickly


@dataclass(frozen=True, slots=True)
class Release:
    file: File
    tremulant: bool | None = None
    max_hold_ms: int | None = None
    marker_frame: int | None = None  # replaces the file's cue
    end_frame: int | None = None  # exclusive
    fade_ms: float | None = None
    embedded: bool = False  # the tail of an attack, which is there only if that file has a loop and a cue
    marker_number: int | None = None  # which of the file's cues, from 1, as Hauptwerk counts them
    is_start_unsure: bool = False  # the definition says it in a way that is not understood
    is_defined: bool = False  # a definition makes the engine play it, whatever it holds
    may_be_short: bool = False  # one of several whose hold limits are unknown
    # The section and key that name it in a GrandOrgue definition.
    entry: tuple[str, str] | None = field(default=None, compare=False)

    @property
    def marker_id(self) -> MarkerId:
        """Equal for releases that start at the same marker."""
        return self.file, self.marker_frame, self.marker_number


@dataclass(frozen=True, slots=True)
class Place:
    rank: str
    key: int | None


@dataclass(slots=True)
class Pipe:
    place: Place
    attacks: list[Attack]
    releases: list[Release]
    tuning_cents: float = 0  # the most by which it may be retuned upwards
    pitch_hz: float | None = None  # a definition's word on the recording's pitch
    has_independent_release: bool = False  # a percussive pipe's, which starts unfaded at key-off
    gain: float = 1
    cents: float = 0  # as played in the organ's own temperament
    intended_note: float | None = None  # to which GrandOrgue's other temperaments retune it
    pitch_fraction: float | None = None  # GrandOrgue's MIDIPitchFraction, in semitones
    key_number: int | None = None  # GrandOrgue's MIDIKeyNumber
    fade_ms: float | None = None  # GrandOrgue 3.9 gives the pipe's fade to all of its releases
    entry: tuple[str, str] | None = None  # the section and key that name it in a GrandOrgue definition
    skip_reason: str = ""
    aliases: list[Place] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    @property
    def files(self) -> list[File]:
        return [attack.file for attack in self.attacks] + [release.file for release in self.releases]


@dataclass
class SampleSet:
    name: str
    kind: str  # "GrandOrgue", "Hauptwerk", "folder" or "sample"
    pipes: list[Pipe]
    definition: File | None = None
    other_files: list[File] = field(default_factory=list)  # pictures and the like, outside the definition's folder
    notes: list[str] = field(default_factory=list)
    tremulant_ranks: dict[str, str] = field(default_factory=dict)  # that Hauptwerk plays in place of others
    definitions: list[str] = field(default_factory=list)  # that lie in a folder which is read by its names
    notices: list[Notice] = field(default_factory=list)

    def engine(self, chosen: str | None, otherwise: Engine = Engine.TABLE) -> Engine:
        """The chosen one, or else that which the definition is for."""
        usual = {"GrandOrgue": Engine.GRANDORGUE, "Hauptwerk": Engine.TABLE}.get(self.kind, otherwise)
        return usual if chosen is None else choice(Engine, chosen)


@dataclass(slots=True)
class Joint:
    """One attack with one release, or with None where no release can follow it."""

    attack: Attack
    release: Release | None
    places: list[Place] = field(default_factory=list)
    pipe: Pipe | None = None  # the first that plays it
    lead_attack: Attack | None = None  # the attack by which this release's lead-in is chosen
    tuning_cents: float = 0
    pitch_hz: float | None = None
    skip_reason: str = ""
    notices: list[Notice] = field(default_factory=list)
    stem: str = ""  # of its output files

    @property
    def files(self) -> list[File]:
        return [self.attack.file, self.release.file] if self.release else [self.attack.file]

    @property
    def label(self) -> str:
        return " + ".join(dict.fromkeys(file.name for file in self.files))


def definition_notice(definition: File, text: str, code: str = "definition") -> Notice:
    return Notice(code, definition.name, text, in_definition=True)
