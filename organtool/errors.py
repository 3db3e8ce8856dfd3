"""Every error that organtool raises on purpose."""

from typing import Self


class OrgantoolError(Exception):
    """Something that the user can put right. Its text gives the file, the cause and the remedy."""

    def __init__(self, cause: str, remedy: str = "", file: str = "") -> None:
        super().__init__(cause, remedy, file)
        self.cause, self.remedy, self.file = cause, remedy, file

    def __str__(self) -> str:
        text = f"{self.file}: {self.cause}" if self.file else self.cause
        return f"{text}. {self.remedy}." if self.remedy else f"{text}."

    def _in_file(self, file: str) -> Self:
        """The same error with its file, for code that worked on bytes or arrays and did not know it."""
        return type(self)(self.cause, self.remedy, self.file or file)


class InputError(OrgantoolError):
    """A file is missing, damaged, past a limit or of an unknown kind."""


class NothingToAlignError(OrgantoolError):
    """The files are sound but make no joint: no loop, no release, silence or encryption."""

    _code = "skipped"  # what `organtool check` calls it


class NoReleaseError(NothingToAlignError):
    _code = "no-release"


class TinyReleaseError(NothingToAlignError):
    _code = "tiny-release"


class SilentReleaseError(NothingToAlignError):
    _code = "release-level"


class OutputError(OrgantoolError):
    """A result could not be written."""


class UsageError(OrgantoolError, ValueError):
    """An argument is out of range, or does not fit the source."""


def damaged(cause: str, file: str = "") -> InputError:
    return InputError(cause, "Download or export the file again", file)
