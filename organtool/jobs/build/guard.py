"""Keep a fault in one take or one note from stopping the others."""

from collections.abc import Callable
from typing import TypeVar

from organtool.errors import OrgantoolError, Problem, unexpected

Task = TypeVar("Task")
Result = TypeVar("Result")


def problem_of(error: Exception, file: str) -> Problem:
    """Any error as a problem of this file, unless it names another."""
    return Problem.of(error.with_file(file) if isinstance(error, OrgantoolError) else unexpected(error, file))


def guarded(work: Callable[[Task], Result], named_task: tuple[str, Task]) -> Result | Problem:
    """Do a task in a worker. It comes with the name of the file that a fault would be told of."""
    file, task = named_task
    try:
        return work(task)
    except Exception as error:
        return problem_of(error, file)
