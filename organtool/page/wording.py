"""Say in a musician's words what a decision does."""

from organtool.loader.model import Pipe
from organtool.loader.names import key_name
from organtool.mender.change import Change
from organtool.page.decisions import Decision, FileMarks

# A figure is mentioned only if it changes by more than both of these, so that the line names what matters. The second
# is in the figure's own unit, and keeps a large share of next to nothing out.
_LEAST_SHARE_TOLD = 0.1
_LEAST_DIFFERENCE_TOLD = 0.2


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
    """A sentence on what the change does to the sound of the key-off."""
    figures = {
        "the pluck": (change.before.dip_percent, change.after.dip_percent),
        "the click": (change.before.click_percent, change.after.click_percent),
        "the difference from the recording": (change.before.stray_ms, change.after.stray_ms),
    }
    parts = []
    for name, (before, after) in figures.items():
        if before and abs(after - before) > max(_LEAST_SHARE_TOLD * before, _LEAST_DIFFERENCE_TOLD):
            verb = "falls" if after < before else "rises"
            parts.append(f"{name} {verb} by {100 * abs(after / before - 1):.0f} %")
    if not parts:
        return "That makes little difference."
    return f"{', and '.join(parts).capitalize()}."
