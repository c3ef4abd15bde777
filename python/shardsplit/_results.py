"""The command's JSON, as types. A later release may add keys."""

from typing import Literal

from typing_extensions import NotRequired, TypedDict


class Progress(TypedDict):
    """How far a stage has come. `step` changes with each stage, and only some stages are measured in `bytes`."""

    step: int
    stage: str
    shards: int
    shardsDone: int
    bytes: NotRequired[int]
    bytesDone: int


class OutputFile(TypedDict):
    file: str
    bytes: int
    crc32c: str


class Chunk(OutputFile):
    records: int


class Split(TypedDict):
    records: int
    ratio: NotRequired[float]
    groups: NotRequired[int]
    chunks: list[Chunk]


class Input(TypedDict):
    uri: str
    bytes: int
    records: int
    fields: NotRequired[dict[str, str]]
    detected: NotRequired[dict[str, str | float | bool]]


class Stratum(TypedDict):
    key: list[str | None]
    counts: dict[str, int]


class Deviation(TypedDict):
    """How many records the worst stratum and the worst total are from their exact shares."""

    cell: float
    total: float


class Groups(TypedDict):
    count: int
    largest: int
    missingKeys: int


class Lookup(TypedDict):
    uri: str
    rows: int
    matched: int
    unmatched: int
    dropped: int


class Manifest(TypedDict):
    """The contents of manifest.json."""

    formatVersion: Literal[1]
    jobId: str
    format: str
    record: NotRequired[str]
    settings: dict[str, object]
    inputs: list[Input]
    records: int
    rejected: int
    dropped: int
    splits: dict[str, Split]
    strata: list[Stratum]
    deviation: NotRequired[Deviation]
    groups: NotRequired[Groups]
    lookups: NotRequired[list[Lookup]]
    files: list[OutputFile]
    warnings: list[str]


class Verification(TypedDict):
    passed: list[str]
    skipped: list[str]
    problems: list[str]


class Field(TypedDict):
    name: str
    type: str
    missing: int
    distinct: NotRequired[int]
    examples: list[str]


class Inspection(TypedDict):
    format: str
    files: int
    bytes: int
    records: int
    recordsEstimated: bool
    detected: dict[str, str | float | bool]
    sampled: int
    fields: list[Field]
    suggestions: dict[str, list[str]]
    warnings: list[str]


class AuditedSplit(TypedDict):
    records: int


# "from" is a keyword, so this one cannot be a class.
Leak = TypedDict("Leak", {"from": str, "to": str, "records": int})


class Audit(TypedDict):
    splits: dict[str, AuditedSplit]
    leaks: list[Leak]
