"""Open one set at a time for the page: one of the user's, or the demo organ."""

import os
import threading
from dataclasses import dataclass, field
from pathlib import Path

from organtool.batch.parallel import Workers
from organtool.batch.plan import Source
from organtool.choices import Engine
from organtool.errors import UsageError
from organtool.output import write_whole
from organtool.page.open_set import OpenSet
from organtool.synth.organ import demo_definition, demo_samples
from organtool.synth.wav import wav_bytes

# A choice lapses when its file's time changes, so the demo's files get the same time whenever they are made.
_DEMO_FILE_TIME_S = 1e9


@dataclass
class Workspace:
    """The server's state: its options, and the set that is open.

    Each set that is opened gets the next serial number, and every request about a set names one. That keeps a tab
    which still shows an earlier set from deciding for the present one.
    """

    workers: Workers
    engine: Engine | None  # None takes each set's own
    memory_mb: int  # the most audio that the page may hold
    temporary_folder: Path
    open_set: OpenSet | None = None
    serial: int = 0
    _opening: threading.Lock = field(default_factory=threading.Lock)

    def open(self, source: Source | None) -> None:
        """Open a set, or with None the demo organ. If that fails, the present set stays open."""
        with self._opening:
            if self.open_set:
                self.open_set.background.require_no_task()
            new_set = OpenSet(source or self._demo_source(), self.engine, self.workers, is_demo=source is None)
            self.close()
            # The serial goes first, so that no request with the old one reaches the new set.
            self.serial += 1
            self.open_set = new_set

    def close(self) -> None:
        """Stop the work on the open set."""
        if self.open_set:
            self.open_set.background.stop()

    def set_with_serial(self, serial: int) -> OpenSet:
        """The open set, if it is the one that the page means."""
        open_set = self.open_set
        if not open_set or serial != self.serial:
            raise UsageError("another set has been opened since", "Reload this page")
        return open_set

    def _demo_source(self) -> Source:
        folder = self.temporary_folder / "Demo organ"
        definition = folder / "Demo organ.organ"
        if not definition.exists():
            for name, sample in demo_samples():
                write_whole(folder / name, wav_bytes(sample))
                os.utime(folder / name, (_DEMO_FILE_TIME_S, _DEMO_FILE_TIME_S))
            write_whole(definition, demo_definition())
        return Source(definition)
