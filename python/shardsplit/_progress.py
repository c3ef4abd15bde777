import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

from ._results import Progress

if TYPE_CHECKING:
    from tqdm import tqdm

ProgressOption = bool | Callable[[Progress], object] | None
"""Whether to draw a bar, or a function to call instead. With None, a bar is drawn in a terminal or a notebook."""

QUIET_SECONDS = 0.5
"""Unless a bar was asked for, a call that ends sooner draws none."""


class _Bar:
    """One bar, which starts again with each stage."""

    def __init__(self, quiet_seconds: float) -> None:
        self._draw_from = time.monotonic() + quiet_seconds
        self._bar: tqdm[NoReturn] | None = None
        self._step: int | None = None

    def update(self, progress: Progress) -> None:
        if time.monotonic() < self._draw_from:
            return
        size = progress.get("bytes")
        total, done = (size, progress["bytesDone"]) if size else (progress["shards"], progress["shardsDone"])
        if self._bar is None or self._step != progress["step"]:
            self.close()
            # tqdm's notebook widget needs ipywidgets, and its plain bar is shown in every notebook.
            from tqdm import tqdm

            unit = "B" if size else "shard"
            self._bar = tqdm(
                desc=progress["stage"], total=total, initial=done, unit=unit, unit_scale=bool(size), leave=False
            )
            self._step = progress["step"]
        self._bar.update(min(done, total) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_listener(option: ProgressOption) -> Iterator[Callable[[Progress], object]]:
    if callable(option):
        yield option
    elif option or (option is None and _is_watched()):
        bar = _Bar(0 if option else QUIET_SECONDS)
        try:
            yield bar.update
        finally:
            bar.close()
    else:
        yield lambda _: None
