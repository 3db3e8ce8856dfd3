"""Spread work over any executor, with only a little of it in flight."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from organtool.errors import OrgantoolError
from organtool.output import abandon_writing

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]

# Forking saves each worker its imports. It is safe on Linux, as no thread has been started yet.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_IN_FLIGHT = 256
_MOST_WINDOWS_WORKERS = 61


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    executor: Executor | None = None  # None works in this thread
    progress: Progress | None = None

    def run(
        self, work: Callable[[Item], Result], items: Sequence[Item], most_at_once: int = 1
    ) -> Iterator[tuple[int, Result]]:
        """Each item's index and result, as they finish. Quick work goes out several items at once."""
        if self.executor is None or len(items) == 1:
            results: Iterator[tuple[int, Result]] = enumerate(map(work, items))
        else:
            results = _spread(self.executor, work, items, max(1, min(most_at_once, len(items) // 32)))
        for done, result in enumerate(results, 1):
            yield result
            if self.progress:
                self.progress(done, len(items))

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return [result for _, result in sorted(self.run(work, items), key=lambda pair: pair[0])]


@contextmanager
def library_workers(executor: Executor | None, progress: Progress | None) -> Iterator[Workers]:
    """A thread for each core is safe in any script."""
    with nullcontext(executor) if executor else ThreadPoolExecutor(usable_cores()) as chosen:
        yield Workers(chosen, progress)


def _spread(
    executor: Executor, work: Callable[[Item], Result], items: Sequence[Item], at_once: int
) -> Iterator[tuple[int, Result]]:
    starts = iter(range(0, len(items), at_once))
    pending: dict[Future[list[Result]], int] = {}
    try:
        while True:
            for start in islice(starts, _IN_FLIGHT - len(pending)):
                pending[executor.submit(_work_through, work, items[start : start + at_once])] = start
            if not pending:
                return
            # Windows notices Ctrl-C only between waits.
            for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                yield from enumerate(future.result(), pending.pop(future))
    except BrokenExecutor:
        raise OrgantoolError("a worker was stopped, perhaps for lack of memory", "Run again with --jobs 1") from None
    finally:
        if not isinstance(executor, _OwnPool):  # that one is stopped as a whole
            for future in pending:
                future.cancel()


def _work_through(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [work(item) for item in items]


class _OwnPool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        with _deaf_to_ctrl_c():  # workers start here, and inherit it
            return super().submit(fn, *args, **kwargs)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A worker that is still starting would answer Ctrl-C with a traceback."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        else:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def processes(jobs: int | None) -> Iterator[Executor | None]:
    """Worker processes for the command line. They stop at once on Ctrl-C, and when their parent is killed."""
    count = jobs or usable_cores()
    keep_freed_memory()
    if count == 1:
        yield None
        return
    context = multiprocessing.get_context(START_METHOD)
    pool = _OwnPool(min(count, _MOST_WINDOWS_WORKERS) if os.name == "nt" else count, context, _start_worker)
    try:
        yield pool
    except BaseException:
        for child in multiprocessing.active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    def leave(*_: object) -> None:
        abandon_writing()
        os._exit(1)

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        leave()

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def keep_freed_memory() -> None:
    """By default glibc returns each large array to the system, and must then fault its pages in again."""
    if sys.platform == "linux":
        trim_threshold, mmap_threshold = -1, -3
        with suppress(AttributeError, OSError):
            library = ctypes.CDLL(None)
            library.mallopt(mmap_threshold, 32 << 20)
            library.mallopt(trim_threshold, 64 << 20)
