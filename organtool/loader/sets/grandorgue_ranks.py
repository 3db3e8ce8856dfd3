"""Find the ranks of a GrandOrgue definition, with their names and their first keys.

A rank is a [Rank] section, or an old-style [Stop] section that holds its pipes itself.
"""

import re
from collections import Counter
from dataclasses import dataclass

from organtool.loader.sets import grandorgue_ranges as ranges
from organtool.loader.sets.grandorgue_rules import examine_keys
from organtool.loader.sets.ini import Ini, Range, Section

PIPE_KEY = re.compile(r"pipe(?P<number>[0-9]{3})")
# An organ's manuals usually start at this MIDI key, which is C2.
_USUAL_FIRST_KEY = 36


@dataclass
class Rank:
    """A section with pipes in it, and the sections whose settings those pipes inherit."""

    section: Section
    name: str  # unique in its organ
    first_key: int
    ancestors: tuple[Section, ...]  # the organ, the windchest and the rank itself, in that order

    def inherited_flag(self, pipe_key: str, option: str, *, default: bool) -> bool:
        """Read a yes or no from the pipe, or else from the nearest section above it that has one."""
        value = default
        for ancestor in self.ancestors:
            value = ancestor.flag(option, value)
        return self.section.flag(pipe_key + option, value)

    def inherited_numbers(self, pipe_key: str, option: str, allowed: Range) -> list[float]:
        """List the values that an option has, from the organ down to the pipe, for the caller to combine."""
        values = [ancestor.number(option, allowed) for ancestor in self.ancestors]
        values.append(self.section.number(pipe_key + option, allowed))
        return [value for value in values if value is not None]


def read_ranks(ini: Ini) -> list[Rank]:
    """List the ranks that GrandOrgue loads, and note the flaws in their sections."""
    manuals_by_stop = _manuals_by_stop(ini)
    sections = _loaded_rank_sections(ini) + _loaded_stop_sections(ini, manuals_by_stop)
    name_counts = Counter(section.text("Name") for section in sections)
    ranks = []
    for section in sections:
        examine_keys(section)
        first_key = section.integer("FirstMidiNoteNumber", ranges.FIRST_KEY)
        if first_key is None:
            first_key = _first_key_of_stop(section, manual=manuals_by_stop.get(section.name, Section("")))
        windchest_number = section.integer("WindchestGroup", ranges.THREE_DIGITS) or 1
        ancestors = (ini["organ"], ini[f"windchestgroup{windchest_number:03}"], section)
        ranks.append(Rank(section, name=_unique_name(section, name_counts), first_key=first_key, ancestors=ancestors))
    return ranks


def points_at_ranks(stop: Section) -> bool:
    """Whether a stop plays [Rank] sections, instead of holding pipes itself."""
    return bool(stop.integer("NumberOfRanks", ranges.THREE_DIGITS))


def listed_section(section: Section, kind: str, index: int) -> str:
    """Name the section that an item of a list points to. In a manual, Stop002=7 makes stop007 its second stop."""
    number = section.integer(f"{kind}{index:03}", ranges.THREE_DIGITS) or 0
    return f"{kind}{number:03}"


def _section_number(section: Section) -> int:
    return int(section.name[-3:])


def _manuals_by_stop(ini: Ini) -> dict[str, Section]:
    """Map the name of each stop's section to the manual that lists it. The pedal is manual 0."""
    organ = ini["organ"]
    first_manual = 0 if organ.flag("HasPedals", default=True) else 1
    last_manual = organ.integer("NumberOfManuals", ranges.MANUAL_COUNT) or ranges.THREE_DIGITS.most
    manuals = {}
    for manual in ini.numbered("manual"):
        if first_manual <= _section_number(manual) <= last_manual:
            stop_count = manual.integer("NumberOfStops", ranges.THREE_DIGITS) or 0
            for index in range(1, stop_count + 1):
                manuals[listed_section(manual, "stop", index)] = manual
    return manuals


def _loaded_rank_sections(ini: Ini) -> list[Section]:
    """List the [Rank] sections that the organ counts. In a sketch of a definition, without a count, all are read."""
    organ = ini["organ"]
    rank_count = organ.integer("NumberOfRanks", ranges.THREE_DIGITS)
    if rank_count is None:
        return ini.numbered("rank")
    for number in range(1, rank_count + 1):
        if f"rank{number:03}" not in ini:
            organ.refuse(f"NumberOfRanks counts [Rank{number:03}], which is missing")
    loaded = []
    for section in ini.numbered("rank"):
        if 1 <= _section_number(section) <= rank_count:
            loaded.append(section)
        else:
            section.warn("is past NumberOfRanks, so GrandOrgue never loads it", code="unused-section")
    return loaded


def _loaded_stop_sections(ini: Ini, manuals_by_stop: dict[str, Section]) -> list[Section]:
    """List the old-style stops that are on a manual. In a sketch of a definition, without manuals, all are read."""
    loaded = []
    for section in ini.numbered("stop"):
        if points_at_ranks(section):
            continue
        if section.name in manuals_by_stop or not manuals_by_stop:
            loaded.append(section)
        else:
            section.warn("is on no manual, so GrandOrgue never loads it", code="unused-section")
    return loaded


def _unique_name(section: Section, name_counts: Counter[str]) -> str:
    """Name a rank. Its section tells it apart where its own name is missing or shared."""
    name = section.text("Name")
    section_label = section.name.capitalize()
    if not name:
        return section_label
    return name if name_counts[name] == 1 else f"{name} ({section_label})"


def _first_key_of_stop(stop: Section, manual: Section) -> int:
    """Work out the MIDI key of an old-style stop's first pipe, from where the stop lies on its manual."""

    def read(section: Section, key: str, default: int = 1) -> int:
        value = section.integer(key, ranges.FIRST_KEY)
        return default if value is None else value

    # A manual numbers its logical keys from 1, and may have some below the first that can be played.
    first_playable_key = read(manual, "FirstAccessibleKeyMIDINoteNumber", default=_USUAL_FIRST_KEY)
    keys_below = read(manual, "FirstAccessibleKeyLogicalKeyNumber") - 1
    first_key_of_manual = first_playable_key - keys_below
    # The stop ties one of its pipes to one of those logical keys.
    tied_key = read(stop, "FirstAccessiblePipeLogicalKeyNumber")
    tied_pipe = read(stop, "FirstAccessiblePipeLogicalPipeNumber")
    return first_key_of_manual + tied_key - tied_pipe


def pipe_numbers(section: Section) -> list[int]:
    """List the numbers of the pipes that a rank both counts and has, and note any that it lacks or fails to count."""
    present = set()
    for key, value in section.values.items():
        match = PIPE_KEY.fullmatch(key)
        if match and value:
            present.add(int(match["number"]))
    pipe_count = section.integer("NumberOfLogicalPipes", ranges.THREE_DIGITS)
    if pipe_count is None:
        return sorted(present)

    counted = set(range(1, pipe_count + 1))
    if missing := sorted(counted - present):
        section.refuse("lacks " + ", ".join(f"Pipe{number:03}" for number in missing))
    if max(present, default=0) > pipe_count:
        section.warn(f"Pipe{max(present):03} is past NumberOfLogicalPipes, and is ignored")
    return sorted(present & counted)
