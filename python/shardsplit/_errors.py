from typing import TypedDict


class Place(TypedDict, total=False):
    """Where in a file. Lines and records count from 1, and bytes from 0."""

    line: int
    record: int
    byte: int
    part: str


class ShardsplitError(Exception):
    """Any failure. It is raised as such when a service is out of reach or the engine dies."""

    def __init__(
        self,
        message: str,
        file: str | None = None,
        place: Place | None = None,
        problem: str | None = None,
        value: str | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(message)
        self.file = file
        self.place = place
        self.problem = problem or message
        self.value = value
        self.remedy = remedy


class UsageError(ShardsplitError):
    """The settings are wrong in themselves."""


class InputError(ShardsplitError):
    """The data, or the place that it is read from or written to, does not allow the job."""


class ShardsplitWarning(UserWarning):
    """The job was done, but something about the data deserves a look."""


def usage_error(problem: str, remedy: str) -> UsageError:
    return UsageError(f"{problem}. {remedy}", problem=problem, remedy=remedy)


def input_error(file: str, problem: str, remedy: str) -> InputError:
    return InputError(f"{file}: {problem}. {remedy}", file=file, problem=problem, remedy=remedy)
