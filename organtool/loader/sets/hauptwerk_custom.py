"""The pipes of a Hauptwerk custom organ, in which a rank names folders and not files."""

from functools import cache

from organtool.loader.files import File
from organtool.loader.model import Attack, Pipe, Place, Release
from organtool.loader.names import key_name, key_of
from organtool.loader.sets.folders import is_sample
from organtool.loader.sets.hauptwerk_packages import Packages
from organtool.loader.sets.hauptwerk_xml import Row

MAIN_FOLDER = "Samples_MainSampleFileFolder"
_MOST_PIPES = 256


def custom_pipes(row: Row, rank: str, packages: Packages) -> list[Pipe]:
    package = row.integer("Samples_InstallationPackageID")

    @cache
    def by_key(folder: str) -> dict[int | None, File]:
        files = packages.store.inside(f"{packages.folder(package)}/{folder}")
        return {key_of(file.name): file for file in files if is_sample(file)}

    def sample(folder: str, key: int) -> File:
        return by_key(folder).get(key) or packages.find(
            package, f"{folder}/{key:03}-{key_name(key).rstrip('-0123456789')}.wav"
        )

    first, shift = (
        row.integer("MIDINoteNumberOfFirstPipe") or 0,
        row.integer("Samples_MIDINoteNumIncrementFromPipesToSamples") or 0,
    )
    pipes = []
    for key in range(max(first, 0), min(first + (row.integer("NumberOfPipes") or 0), _MOST_PIPES)):
        # A rank may have a sample for only every few keys. Its nearest one is then retuned.
        present = [one for one in by_key(row[MAIN_FOLDER]) if one is not None]
        recorded = min(present, key=lambda one: abs(one - key - shift), default=key + shift)
        attack, cents = sample(row[MAIN_FOLDER], recorded), 100 * (key + shift - recorded)
        pipe = Pipe(Place(rank, key), [Attack(attack)], [], tuning_cents=cents, cents=cents)
        if row.get("IsPercussive", "N").upper().startswith("Y"):
            pipe.skip_reason = "is percussive, so nothing fades into a release"
        long = row.get("Samples_RelSampleFileFolderIfRelSamplesStoredInSeparateFiles")
        pipe.releases.append(Release(sample(long, recorded) if long else attack, embedded=not long, is_defined=True))
        for length in ("Short", "Medium"):
            if folder := row.get(f"Samples_{length}NoteReleaseSampleFileFolderIfAny"):
                hold_ms = max(row.integer(f"Samples_MaxNoteTimeMsFor{length}NoteReleaseSamplesIfAny") or 0, 0) or None
                pipe.releases.append(
                    Release(sample(folder, recorded), None, hold_ms, may_be_short=True, is_defined=True)
                )
        pipes.append(pipe)
    return pipes
