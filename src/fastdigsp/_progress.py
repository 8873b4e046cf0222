"""The time limit and the progress bar of a long computation."""

import math
import sys
import time
from types import TracebackType
from typing import Any, Self

from ._checks import as_real, check_flag


class Progress:
    """Counts steps within a ``with`` block, and says when `max_time` seconds are used up.

    `progress` is True for a bar, False for none, and None for a bar on a terminal only. With a
    `total`, it counts signals.
    """

    def __init__(
        self,
        name: str,
        progress: bool | None,
        max_time: float | None = None,
        *,
        total: int | None = None,
        done: int = 0,
    ) -> None:
        check_flag(progress, "progress", optional=True)
        self._started = time.monotonic()
        self._limit = math.inf
        if max_time is not None and max_time != math.inf:
            self._limit = as_real(max_time, "max_time", 0)
        self._bar: Any = None
        if progress or (progress is None and getattr(sys.stderr, "isatty", bool)()):
            from tqdm import tqdm

            unit = " steps" if total is None else " signals"
            delay = 0 if progress else 1
            self._bar = tqdm(
                desc=name, total=total, initial=done, unit=unit, leave=False, delay=delay
            )

    @property
    def seconds_left(self) -> float:
        return self._limit - (time.monotonic() - self._started)

    def step(self, status: str = "", *, count: int = 1) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(status, refresh=False)
            self._bar.update(count)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if self._bar is not None:
            self._bar.close()
