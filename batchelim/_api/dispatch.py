"""From a public function's arguments to a `Call`, whatever library they come from."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

from batchelim._runtime.calls import Call
from batchelim._shortcuts import SHORTCUTS, answer
from batchelim._values.entries import PolynomialEntry
from batchelim._values.foreign import implied_modulus, library_of

Arguments = ParamSpec("Arguments")
OPERATIONS: dict[Callable[..., Any], Callable[..., Call]] = {}
OPERANDS = ("a", "b", "c")


def by_name(
    function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The operation's own arguments, and the shared keywords."""
    own = dict(inspect.signature(function).bind(*arguments, **keywords).arguments)
    return own, own.pop("keywords", {})


def _operands(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, ...]:
    return (*arguments[:2], *(keywords[name] for name in OPERANDS if name in keywords)) if keywords else arguments[:2]


def described(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Call:
    if keywords.get("modulus") is None and function.__name__ != "howell_form":
        for value in _operands(arguments, keywords):
            if modulus := implied_modulus(value):
                keywords = keywords | {"modulus": modulus}
    try:
        return OPERATIONS[function](*arguments, **keywords)
    except PolynomialEntry:
        if function.__module__.endswith(".poly"):
            raise
    from batchelim._operations.polynomials.symbolic import describe

    return describe(function.__name__, *by_name(function, arguments, keywords))


def operation(describe: Callable[Arguments, Call]) -> Callable[Arguments, Any]:
    """Turn a function that describes a call into one that runs it, and let `explain` find the description."""

    shortcut = None if describe.__module__.endswith(".poly") else SHORTCUTS.get(describe.__name__)

    @wraps(describe)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any:
        if shortcut and (found := answer(shortcut, arguments, keywords)) is not None:
            return found
        for value in _operands(arguments, keywords):
            if library_of(value) in ("dask", "zarr") and hasattr(value, "chunks"):
                from .lazy import lazily

                own, shared = by_name(run, arguments, keywords)
                return lazily(run, own | shared)
        return described(run, arguments, keywords).run()

    run.__annotations__ = describe.__annotations__ | {"return": Any}
    run.__signature__ = inspect.signature(describe).replace(return_annotation=Any)  # type: ignore[attr-defined]
    OPERATIONS[run] = describe
    return run
