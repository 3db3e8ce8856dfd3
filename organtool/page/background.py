"""Work that goes on between the page's requests: checking pipes for the map, and one long task at a time."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from organtool.batch.parallel import Workers
from organtool.errors import UsageError, explained

Result = TypeVar("Result")
_QUIET_S = 0.25


class _StoppedError(Exception):
    pass


@dataclass
class Background:
    workers: Workers
    task: dict[str, Any] | None = None  # its title and progress, and at its end its `lines` or its `error`
    _waiting: list[None] = field(default_factory=list)  # one for each request that wants a worker
    _last_request_s: float = 0.0
    _stopping: threading.Event = field(default_factory=threading.Event)
    _threads: list[threading.Thread] = field(default_factory=list)

    @property
    def is_busy(self) -> bool:
        return self.task is not None and not self.task["isOver"]

    @contextmanager
    def urgent(self) -> Iterator[None]:
        """The checking gives way to what the user waits for."""
        self._waiting.append(None)
        try:
            yield
        finally:
            self._last_request_s = time.monotonic()
            self._waiting.pop()

    def call(self, work: Callable[..., Result], *arguments: Any) -> Result:
        with self.urgent():
            executor = self.workers.executor
            return executor.submit(work, *arguments).result() if executor else work(*arguments)

    def repeat(self, step: Callable[[], None]) -> None:
        def run() -> None:
            while not self._stopping.wait(0.005):
                if self._waiting or self.is_busy or time.monotonic() - self._last_request_s < _QUIET_S:
                    self._stopping.wait(0.05)
                else:
                    step()

        self._start(run)

    def start_task(self, title: str, work: Callable[[Workers], list[str]]) -> None:
        self.require_idle()
        task = self.task = {"title": title, "done": 0, "total": 0, "isOver": False}

        def advance(done: int, total: int) -> None:
            if self._stopping.is_set():
                raise _StoppedError
            task.update(done=done, total=total)

        def run() -> None:
            try:
                task["lines"] = work(replace(self.workers, progress=advance))
            except _StoppedError:
                pass
            except Exception as error:
                task["error"] = explained(error)
            finally:
                task["isOver"] = True

        self._start(run)

    def forget_result(self) -> None:
        """What the last task said no longer holds."""
        if not self.is_busy:
            self.task = None

    def require_idle(self) -> None:
        if self.task and self.is_busy:
            raise UsageError(f"{self.task['title']} is still going on", "Wait for it to end")

    def _start(self, run: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=run, daemon=True))
        self._threads[-1].start()

    def stop(self, most_s: float = 3.0) -> None:
        self._stopping.set()
        for thread in self._threads:
            thread.join(most_s)
