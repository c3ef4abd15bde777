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
    path: NotRequired[str]
    bytes: NotRequired[int]
    contents: NotRequired[str]


class Input(TypedDict):
    uri: str
    bytes: int
    records: int
    files: NotRequired[int]
    fields: NotRequired[dict[str, str]]
    detected: NotRequired[dict[str, str | float | bool]]


class Stratum(TypedDict):
    key: list[str | None]
    counts: dict[str, int]


class Deviation(TypedDict):
    """How many records the worst stratum and the worst total are from their exact shares."""

    cell: float
    total: float


class SharedValue(TypedDict):
    field: str
    value: str
    records: int


class Groups(TypedDict):
    count: int
    largest: int
    missingKeys: int
    sizes: NotRequired[list[int]]
    joinedBy: NotRequired[list[SharedValue]]


class CutGroups(TypedDict):
    groups: int
    dropped: int


class Span(TypedDict):
    first: str
    last: str


class Histogram(Span):
    counts: dict[str, list[int]]


class Gap(TypedDict):
    length: float
    dropped: int


class Time(TypedDict):
    spans: dict[str, Span]
    starts: dict[str, str]
    gap: NotRequired[Gap]
    unit: NotRequired[Literal["yyyymmdd", "seconds", "milliseconds", "microseconds", "nanoseconds"]]
    dateOrder: NotRequired[Literal["dmy", "mdy"]]
    histogram: Histogram


class Quantiles(TypedDict):
    field: str
    edges: list[float]


class BalancedValue(TypedDict):
    value: str | None
    counts: dict[str, int]


class BalancedField(TypedDict):
    field: str
    values: list[BalancedValue]


class Balance(TypedDict):
    deviation: float
    fields: list[BalancedField]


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
    layout: NotRequired[Literal["single", "folders", "lists"]]
    settings: dict[str, object]
    inputs: list[Input]
    records: int
    rejected: int
    dropped: int
    splits: dict[str, Split]
    strata: list[Stratum]
    deviation: NotRequired[Deviation]
    groups: NotRequired[Groups]
    leaks: NotRequired[CutGroups]
    time: NotRequired[Time]
    quantiles: NotRequired[list[Quantiles]]
    balance: NotRequired[Balance]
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
    record: NotRequired[str]
    files: int
    bytes: int
    records: int
    recordsEstimated: bool
    detected: dict[str, str | float | bool]
    sampled: int
    fields: list[Field]
    suggestions: dict[str, list[str]]
    paths: NotRequired[dict[str, object]]
    warnings: list[str]


class AuditedSplit(TypedDict):
    records: int
    leaked: int
    span: NotRequired[Span]


class ShownRecord(TypedDict):
    file: str
    record: NotRequired[int]
    value: str
    label: NotRequired[str | None]


class LeakExample(TypedDict):
    field: str
    earlier: ShownRecord
    later: ShownRecord


# "from" is a keyword, so this one cannot be a class.
Leak = TypedDict(
    "Leak",
    {
        "from": str,
        "to": str,
        "records": int,
        "shared": int,
        "tooEarly": NotRequired[int],
        "conflictingLabels": NotRequired[int],
        "examples": list[LeakExample],
    },
)


class LabelCounts(TypedDict):
    label: str | None
    counts: dict[str, int]


class Uncompared(TypedDict):
    """The records that have no value in a link or in the group. `counts` is by split."""

    field: str
    records: int
    counts: dict[str, int]


class Audit(TypedDict):
    """`leaks` is empty if the split is clean."""

    formatVersion: Literal[1]
    kind: Literal["audit"]
    jobId: str
    settings: dict[str, object]
    splits: dict[str, AuditedSplit]
    leaks: list[Leak]
    uncompared: list[Uncompared]
    labels: NotRequired[list[LabelCounts]]
    labelShift: NotRequired[dict[str, float]]
    repair: NotRequired[str]
    files: list[OutputFile]
    warnings: list[str]
