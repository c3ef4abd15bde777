"""Exact, leak-free, reproducible train/validation/test splits. Each function runs the shardsplit engine."""

from collections.abc import Mapping, Sequence
from typing import cast

from typing_extensions import Unpack

from ._engine import call, engine_settings
from ._errors import InputError, ShardsplitError, ShardsplitWarning, UsageError
from ._progress import ProgressOption
from ._results import Audit, Inspection, Manifest, Progress, Verification
from ._settings import AuditSettings, InspectSettings, Settings, StrPath
from ._tables import folds, indices

__all__ = [
    "Audit",
    "InputError",
    "Inspection",
    "Manifest",
    "Progress",
    "Settings",
    "ShardsplitError",
    "ShardsplitWarning",
    "UsageError",
    "Verification",
    "audit",
    "folds",
    "indices",
    "inspect",
    "split",
    "verify",
]

Inputs = StrPath | Sequence[StrPath]


def split(
    inputs: Inputs | Mapping[str, Inputs] | None = None,
    *,
    progress: ProgressOption = None,
    **settings: Unpack[Settings],
) -> Manifest:
    """Split files into the folder `out`, as `shardsplit run` does, and return the manifest.

    Ctrl-C stops the job, and the same call resumes it. If the job is already done, the call changes nothing.
    """
    return cast(Manifest, call("split", engine_settings(settings, Settings, inputs), progress))


def audit(
    splits: Inputs | Mapping[str, Inputs], *, progress: ProgressOption = None, **settings: Unpack[AuditSettings]
) -> Audit:
    """Look for leaks in a split that any tool made: a folder, or each split's files by its name.

    A leak is not an error. It is listed in the result's `leaks`.
    """
    return cast(Audit, call("audit", engine_settings(settings, AuditSettings, splits), progress))


def verify(folder: StrPath, *, progress: ProgressOption = None) -> Verification:
    """Read a finished output again and check its files, counts, strata and groups. Raises InputError at any fault."""
    return cast(Verification, call("verify", folder, progress))


def inspect(inputs: Inputs | None = None, **settings: Unpack[InspectSettings]) -> Inspection:
    """Describe the format, records and fields of a dataset, from a sample of it."""
    return cast(Inspection, call("inspect", engine_settings(settings, InspectSettings, inputs), progress=False))
