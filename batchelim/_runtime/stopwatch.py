"""Where a call's time goes."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Stopwatch:
    """Seconds by stage, for `batchelim bench`. While it runs, each stage waits for its device, so nothing overlaps."""

    def __init__(self) -> None:
        self.seconds: Counter[str] | None = None

    @contextmanager
    def stage(self, name: str, gpu: Any = None) -> Iterator[None]:
        start = time.perf_counter()
        yield
        if self.seconds is not None:
            if gpu is not None:
                gpu.wait()
            self.seconds[name] += time.perf_counter() - start  # type: ignore[assignment]


STOPWATCH = Stopwatch()
