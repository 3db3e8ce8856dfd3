"""Say in a musician's words what a decision does."""

from organtool.loader.model import Pipe
from organtool.loader.names import key_name
from organtool.mender.change import Change, differs_clearly
from organtool.page.decisions import Decision, FileMarks

# The name and the unit of each figure of `Heard`.
_FIGURES = {
    "dip_percent": ("the pluck", "%"),
    "click_percent": ("the click", "%"),
    "stray_ms": ("the difference from the recording", "ms"),
}
_LEAST_TOLD_DB = 1.0


def counted(count: int, noun: str) -> str:
    """A number with its noun, such as "1 pipe" or "1,200 pipes"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def decision_lines(decision: Decision, pipe: Pipe) -> list[str]:
    """A line for each of the pipe's files that gets marks, and for each of its releases that changes."""
    marked_names = [marked.task.file.name for marked in decision.marked_files([pipe])]
    marks_lines = [_marks_line(name, decision.marks[name]) for name in marked_names]
    change_lines = [_change_line(change) for change in decision.changed_releases([pipe])]
    return marks_lines + change_lines


def _marks_line(file_name: str, marks: FileMarks) -> str:
    parts = []
    if marks.loops:
        parts.append(counted(len(marks.loops), "loop"))
    if marks.marker_frame is not None:
        parts.append("a new release marker")
    if marks.drops_marker:
        parts.append("no release marker")
    if marks.pitch_note:
        key = round(marks.pitch_note)
        cents = 100 * (marks.pitch_note - key)
        parts.append(f"the pitch {key_name(key)} {cents:+.0f} cents")
    line = f"{file_name}: gets {', '.join(parts)}."
    if marks.doubts:
        line += f" Listen to it: {'; '.join(marks.doubts)}."
    return line


def _change_line(change: Change) -> str:
    parts = []
    if change.to_frame != change.from_frame:
        direction = "earlier" if change.moved_ms > 0 else "later"
        parts.append(f"release marker {abs(change.moved_ms):g} ms {direction}")
    if change.to_fade_ms:
        parts.append(f"fade of {change.to_fade_ms} ms in place of {change.from_fade_ms} ms")
    return f"{change.release.file.name}: {', and a '.join(parts)}. {_effect(change)}"


def _effect(change: Change) -> str:
    """A sentence on what the change does to the sound of the key-off, with each figure that clearly changes."""
    before = change.before.row()
    after = change.after.row()
    parts = []
    for field, (name, unit) in _FIGURES.items():
        if differs_clearly(before[field], after[field]):
            verb = "falls" if after[field] < before[field] else "rises"
            parts.append(f"{name} {verb} from {before[field]:.1f} to {after[field]:.1f} {unit}")
    # A change for an engine that aligns well is chosen by this figure.
    gain_db = change.before_db - change.after_db
    if change.from_fade_ms is None and gain_db >= _LEAST_TOLD_DB:
        parts.append(f"the release joins the note {gain_db:.0f} dB more cleanly")
    if not parts:
        return "That makes little difference."
    sentence = ", and ".join(parts)
    return f"{sentence[0].upper()}{sentence[1:]}."
