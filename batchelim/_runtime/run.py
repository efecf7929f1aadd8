"""Threads, cancellation and BLAS's thread count for one call. Threads last for one call, so forking is safe."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeVar

from batchelim._values.options import Options

Item = TypeVar("Item")


class Cancelled(Exception):
    """Unwinds a worker whose call has been interrupted or has failed elsewhere."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class TooLargeError(ValueError):
    """A result could not be held in this machine's memory."""


def require_room(count: int, what: str, size: int, advice: str = "") -> None:
    if size > 2**28 and size > (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 2**37
    ):
        count_text, size_text = (f"{x:,}" if x < 10**30 else f"over 10^{int(math.log10(x))}" for x in (count, size))
        raise TooLargeError(f"{count_text} {what} need {size_text} bytes, more than this machine has{advice}")


class Run(NamedTuple):
    """What a piece of a call may use."""

    options: Options
    threads: int
    memory: int
    tiny: bool  # the whole call is too small for a kernel to pay
    stopped: list[BaseException]

    def check(self) -> None:
        if self.stopped:
            raise Cancelled

    def over(self, modulus: int | None) -> "Run":
        return self._replace(options=self.options._replace(modulus=modulus))

    def shared_by(self, workers: int) -> "Run":
        return self._replace(threads=max(1, self.threads // workers), memory=self.memory // workers)

    def each(self, function: Callable[[Item], None], items: Sequence[Item], workers: int) -> None:
        """Call `function` on every item, on `workers` new threads or with 0 on this one.

        A thread that only waits answers Ctrl-C at once; its workers stop at their next check.
        """
        if not workers:
            for item in items:
                self.check()
                function(item)
            return
        queue, finished = iter(range(len(items))), threading.Semaphore(0)

        def work() -> None:
            try:
                for k in queue:
                    self.check()
                    function(items[k])
            except BaseException as error:
                self.stopped.append(error)
            finally:
                finished.release()

        threads = [threading.Thread(target=work, name="batchelim", daemon=True) for _ in range(workers)]
        try:
            for thread in threads:
                thread.start()
            for _ in threads:
                while not finished.acquire(timeout=0.2):  # some platforms do not interrupt an endless wait
                    pass
        except BaseException as error:
            self.stopped.append(error)
            raise
        if self.stopped:
            raise self.stopped[0]


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _BlasUsers:
    """BLAS has one setting for the process: the first call in changes it, and the last one out restores it."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock, self._count = threading.Lock(), 0

    @contextmanager
    def limit(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._count:
                self._limiter = _blas().limit(limits=threads)
            self._count += 1
        try:
            yield
        finally:
            with self._lock:
                self._count -= 1
                if not self._count:
                    self._limiter.restore_original_limits()


_BLAS_USERS = _BlasUsers()
blas_threads = _BLAS_USERS.limit
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS_USERS.forget)
