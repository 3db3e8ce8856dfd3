"""Read the pipes of a Hauptwerk custom organ, in which a rank names folders and not files."""

from organtool.loader.files import File
from organtool.loader.model import PERCUSSIVE_REASON, Attack, Pipe, Place, Release
from organtool.loader.names import key_of, note_name
from organtool.loader.sets.folders import is_sample
from organtool.loader.sets.hauptwerk_packages import Packages
from organtool.loader.sets.hauptwerk_xml import Row

# Only a rank of a custom organ has this field, which names the folder of its attacks.
MAIN_FOLDER = "Samples_MainSampleFileFolder"
# Keys are accepted up to twice MIDI's range. The limit keeps a damaged count from making pipes without end.
KEY_COUNT = 256


class _SampleFolders:
    """The folders of one installation package, in which samples are found by the keys in their names."""

    def __init__(self, packages: Packages, package_id: int | None) -> None:
        self._packages = packages
        self._package_id = package_id
        self._listings: dict[str, dict[int | None, File]] = {}

    def nearest_key(self, folder: str, key: int) -> int:
        """Find the nearest key that has a sample in a folder. In an empty folder, that is the key itself."""
        recorded_keys = [recorded for recorded in self._by_key(folder) if recorded is not None]
        return min(recorded_keys, key=lambda recorded: abs(recorded - key), default=key)

    def sample(self, folder: str, key: int) -> File:
        """Find a key's sample. A missing one gets the usual name, such as 036-C.wav, so that it can be reported."""
        found = self._by_key(folder).get(key)
        return found or self._packages.find(self._package_id, f"{folder}/{key:03}-{note_name(key)}.wav")

    def _by_key(self, folder: str) -> dict[int | None, File]:
        """Return the samples of a folder, which is listed only once."""
        if folder not in self._listings:
            files = self._packages.store.inside(f"{self._packages.folder(self._package_id)}/{folder}")
            self._listings[folder] = {key_of(file.name): file for file in files if is_sample(file)}
        return self._listings[folder]


def custom_pipes(row: Row, rank: str, packages: Packages) -> list[Pipe]:
    """Make the pipes of the rank that a row describes. `rank` is its name."""
    folders = _SampleFolders(packages, row.integer("Samples_InstallationPackageID"))
    first_key = row.integer("MIDINoteNumberOfFirstPipe") or 0
    stop_key = first_key + (row.integer("NumberOfPipes") or 0)
    shift_semitones = row.integer("Samples_MIDINoteNumIncrementFromPipesToSamples") or 0
    is_percussive = row.get("IsPercussive", "N").upper().startswith("Y")

    pipes = []
    for key in range(max(first_key, 0), min(stop_key, KEY_COUNT)):
        # A rank may have a sample for only every few keys. Its nearest one is then retuned.
        wanted_key = key + shift_semitones
        recorded_key = folders.nearest_key(row[MAIN_FOLDER], wanted_key)
        cents = 100 * (wanted_key - recorded_key)
        pipe = Pipe(
            Place(rank, key),
            attacks=[Attack(folders.sample(row[MAIN_FOLDER], recorded_key))],
            releases=_releases(row, folders, recorded_key),
            highest_tuning_cents=cents,
            cents=cents,
            skip_reason=PERCUSSIVE_REASON if is_percussive else "",
        )
        pipes.append(pipe)
    return pipes


def _releases(row: Row, folders: _SampleFolders, key: int) -> list[Release]:
    """List a key's releases: the long one, which is its attack's tail unless it has a folder, and any shorter ones."""
    long_folder = row.get("Samples_RelSampleFileFolderIfRelSamplesStoredInSeparateFiles")
    long_file = folders.sample(long_folder or row[MAIN_FOLDER], key)
    releases = [Release(long_file, embedded=not long_folder, is_defined=True)]
    for length in ("Short", "Medium"):
        if folder := row.get(f"Samples_{length}NoteReleaseSampleFileFolderIfAny"):
            hold_ms = row.integer(f"Samples_MaxNoteTimeMsFor{length}NoteReleaseSamplesIfAny") or 0
            max_hold_ms = hold_ms if hold_ms > 0 else None
            file = folders.sample(folder, key)
            releases.append(Release(file, max_hold_ms=max_hold_ms, may_be_short=True, is_defined=True))
    return releases
