"""When to compile: once doing without a kernel has cost, or within this call will cost, as much as waiting for it.

That is the rule of the ski rental problem, and it loses at most a factor of two. Work is first tried with compiling
forbidden, so the cache itself says what is at hand. A kernel that is not gets an `Account`, to which the work that
stands in for it charges its time. Before any kernel can be loaded, Numba's import is weighed in the same way.
"""

import sys
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from functools import cache
from time import thread_time
from typing import Any, TypeVar

from batchelim_kernels.compilation import NotCompiled, cache_is_empty, without_compiling

from .thresholds import Compiling, cutoffs

Value = TypeVar("Value")

_COMPILER = "batchelim_kernels.cpu.compiler.jit"
_WORKS_KEPT = 4096


class Account:
    """The seconds that the lack of one kernel has cost this process."""

    def __init__(self) -> None:
        self.spent = 0.0
        self.pays = False
        self._last_rate = 0.0

    def _price(self, compile_seconds: float) -> float:
        return compile_seconds

    def would_pay(self, seconds: float, compile_seconds: float) -> bool:
        """If so many more seconds are to come."""
        return self.spent + seconds >= self._price(compile_seconds) and cutoffs().compiling != Compiling.NEVER

    def expect(self, seconds: float, compile_seconds: float) -> None:
        if self.would_pay(seconds, compile_seconds):
            self.pays = True

    def charge(self, seconds: float, compile_seconds: float, members: int = 1, members_to_come: float = 0) -> None:
        """The faster of two slices foretells the rest, since one may have waited for an import or the collector."""
        rate = seconds / members
        self.spent += seconds
        self.expect(min(rate, self._last_rate) * members_to_come, compile_seconds)
        self._last_rate = rate


class _ImportAccount(Account):
    def _price(self, compile_seconds: float) -> float:
        return cutoffs().import_seconds + (compile_seconds if _started_without_cache() else 0)


_started_without_cache = cache(cache_is_empty)
_IMPORT = _ImportAccount()
_ACCOUNTS: dict[str, Account] = {}  # by the kernel's key in the cache
_LACKS: dict[Hashable, Account] = {}  # what each work lacked when it was last tried
_PAID_FOR = ContextVar("paid_for", default=False)


def if_at_hand(work: Hashable, function: Callable[..., Value], *arguments: Any) -> Value | Account:
    """The result of a function that needs compiled kernels, or the account of one that is not yet worth its wait.

    Calls with the same `work` need the same kernels.
    """
    mode = cutoffs().compiling
    if mode == Compiling.ALWAYS or _PAID_FOR.get():
        return function(*arguments)
    if mode == Compiling.NEVER:
        return Account()
    if not (_IMPORT.pays or _COMPILER in sys.modules):
        return _IMPORT
    account = _LACKS.get(work)
    if account is None:
        try:
            with without_compiling():
                return function(*arguments)
        except NotCompiled as lack:
            if len(_LACKS) >= _WORKS_KEPT:
                _LACKS.clear()
            account = _LACKS[work] = _ACCOUNTS.setdefault(lack.key, Account())
    if not account.pays:
        return account
    _LACKS.pop(work, None)
    token = _PAID_FOR.set(True)  # the price covers the helpers that go with the kernel
    try:
        return function(*arguments)
    finally:
        _PAID_FOR.reset(token)


def compiled_or_not(
    compiled: Callable[..., Value], uncompiled: Callable[..., Value], *arguments: Any, price: float | None = None
) -> Value:
    """One pass over an array, by whichever of two equivalent functions the clock favours.

    The `price` is the seconds that compiling takes, if that is more than for one short kernel.
    """
    found = if_at_hand(compiled, compiled, *arguments)
    if not isinstance(found, Account):
        return found
    start = thread_time()
    value = uncompiled(*arguments)
    found.charge(thread_time() - start, price or cutoffs().helper_seconds)
    return value
