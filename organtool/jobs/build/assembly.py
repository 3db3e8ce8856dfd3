"""Put the samples together into stops and divisions, and fill the gaps in each stop from the neighbouring keys."""

from collections import defaultdict
from dataclasses import replace

from organtool.editor.new_organ import MOST_MANUALS, Division, OrganPipe, OrganStop, ReleaseFile, SampleFile
from organtool.jobs.build.cutting import PlannedKey
from organtool.jobs.build.records import Doubt
from organtool.loader.names import key_name
from organtool.loader.sets.stop_names import UNISON
from organtool.loader.sets.takes import StopFiles

# A pipe that is retuned by more than an octave no longer sounds like its stop.
_FURTHEST_BORROWED = 12
_HIGHEST_HARMONIC = 1024  # that GrandOrgue takes


def assemble(keys: list[PlannedKey], tuning: float, doubts: list[Doubt]) -> tuple[list[Division], dict[str, OrganStop]]:
    """The divisions of the organ, and the same stops by their paths. `tuning` is in semitones above concert pitch."""
    samples: dict[str, dict[bool, dict[int, SampleFile]]] = defaultdict(lambda: {False: {}, True: {}})
    stop_files: dict[str, StopFiles] = {}
    for key in keys:
        if key.built and key.built.digests:
            samples[key.stop.path][key.stop.is_tremulant][key.task.key] = _sample(key, tuning)
            stop_files[key.stop.path] = key.stop

    divisions: dict[tuple[bool, str], Division] = {}
    stops = {}
    for path, files in stop_files.items():
        stops[path] = _stop(files, plain=samples[path][False], tremulant=samples[path][True], doubts=doubts)
        _division_of(files, divisions).stops.append(stops[path])
    for division in divisions.values():
        for path, stop in stops.items():
            if stop in division.stops and not set(stop.pipes) <= set(division.keys):
                doubts.append(Doubt(path, f"its manual can reach only up to {key_name(division.keys[-1])}"))
    return list(divisions.values()), stops


def _division_of(files: StopFiles, divisions: dict[tuple[bool, str], Division]) -> Division:
    if files.is_pedal:
        return divisions.setdefault((True, ""), Division("Pedal", is_pedal=True))
    manuals = [division for division in divisions.values() if not division.is_pedal]
    if (False, files.division) not in divisions and len(manuals) == MOST_MANUALS:
        return manuals[-1]
    return divisions.setdefault((False, files.division), Division(files.division or "Manual"))


def _sample(key: PlannedKey, tuning: float) -> SampleFile:
    built, task = key.built, key.task
    assert built
    releases = [cut for cut in task.releases if cut.path in built.digests]
    # By this number GrandOrgue retunes the pipe in other temperaments, so it follows the pitch that really sounds.
    harmonic = round(UNISON * 2 ** ((built.pitch_note - tuning - task.key) / 12))
    return SampleFile(
        task.held.path,
        has_own_release=built.has_own_release,
        fade_ms=built.fades_ms.get(task.held.path),
        harmonic_number=_nearest_usual_harmonic(min(max(harmonic, 1), _HIGHEST_HARMONIC)),
        releases=tuple(ReleaseFile(cut.path, cut.max_hold_ms, built.fades_ms.get(cut.path)) for cut in releases),
    )


def _nearest_usual_harmonic(harmonic: int) -> int:
    """A high pipe that is a little out of tune would round to an odd number. Ranks lie on partials 1, 3, 5, 7 and 9."""
    usual = [partial << octave for partial in (1, 3, 5, 7, 9) for octave in range(11)]
    return min((number for number in usual if number <= _HIGHEST_HARMONIC), key=lambda number: abs(number - harmonic))


def _stop(
    files: StopFiles, *, plain: dict[int, SampleFile], tremulant: dict[int, SampleFile], doubts: list[Doubt]
) -> OrganStop:
    name = files.name.replace("\N{FRACTION SLASH}", "/")
    if not plain:
        # It was recorded only with the tremulant, which then cannot be turned off.
        return OrganStop(f"{name} trem", _with_borrowed({key: OrganPipe(tremulant[key]) for key in tremulant}))
    if tremulant and (lone_keys := sorted(plain.keys() ^ tremulant.keys())):
        names = ", ".join(map(key_name, lone_keys))
        doubts.append(
            Doubt(files.path, f"these keys lack a note with or without the tremulant, and so have none: {names}")
        )
    stop = OrganStop(name, _with_borrowed({key: OrganPipe(plain[key], tremulant.get(key)) for key in plain}))
    if silent := [key for key in range(min(plain), max(plain)) if key not in stop.pipes]:
        text = f"{len(silent)} keys from {key_name(silent[0])} stay silent, as no note lies within an octave of them"
        doubts.append(Doubt(files.path, text))
    return stop


def _with_borrowed(recorded: dict[int, OrganPipe]) -> dict[int, OrganPipe]:
    """Give each key inside the compass the nearest recorded pipe. Of two the higher wins, as slowing down is kinder."""
    pipes = {}
    for key in range(min(recorded), max(recorded) + 1):
        lender = min(recorded, key=lambda other: (abs(other - key), -other))
        if abs(lender - key) <= _FURTHEST_BORROWED:
            pipes[key] = replace(recorded[lender], retuned_semitones=key - lender)
    return pipes
