"""From a function that describes a call to the public one, which runs it and remembers the plans of light calls."""

import inspect
from collections.abc import Callable, Hashable
from functools import wraps
from itertools import chain
from typing import Any, Concatenate, ParamSpec, Protocol, cast, get_args, overload

import numpy as np

from batchelim_kernels.tasks import Array

from .._numbers.thresholds import cutoffs
from .._runtime.calls import Answer, Call
from .._values.options import KEYWORDS_HELP
from .lazy import OPERANDS, is_lazy, lazily

Arguments = ParamSpec("Arguments")
OPERATIONS: dict[Callable[..., Any], Callable[..., Call[Any]]] = {}
_WORDS = {np.dtype(code) for code in "?bBhHiIq"}
_PLAIN = {int, bool, str, type(None)}
_LONGEST_LIST = 16
_PLANS_KEPT = 256


class ArrayOperation(Protocol[Arguments]):
    """One matrix may give a number, a ragged list a list, and a Dask array a Dask array."""

    __name__: str

    @overload
    def __call__(self, a: Array, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Array: ...
    @overload
    def __call__(self, a: object, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Any: ...


def _as_words(value: Any) -> Array | None:
    """An array, or a short list of ints or of rows, if its entries fit int64."""
    if type(value) is np.ndarray:
        return value if value.dtype in _WORDS else None
    if type(value) is not list or not 0 < len(value) <= _LONGEST_LIST:
        return None
    shape, flat = [len(value)], value
    if type(value[0]) is list and len(value[0]) <= _LONGEST_LIST:
        if set(map(type, value)) != {list} or len(set(map(len, value))) > 1:
            return None
        shape, flat = [len(value), len(value[0])], list(chain.from_iterable(value))
    try:
        return np.fromiter(flat, np.int64, len(flat)).reshape(shape) if set(map(type, flat)) == {int} else None
    except OverflowError:
        return None


def with_keywords(doc: str | None) -> str:
    return f"{inspect.cleandoc(doc or '')}\n\n{inspect.cleandoc(KEYWORDS_HELP)}"


def operation(describe: Callable[Arguments, Call[Answer]]) -> Callable[Arguments, Answer]:
    signature, plans = inspect.signature(describe), dict[Hashable, Callable[..., Answer]]()
    arity = len(signature.parameters.keys() & OPERANDS)

    def planned(key: Hashable, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Answer:
        if any(map(is_lazy, (*arguments[:arity], *map(keywords.get, OPERANDS)))):
            given = dict(signature.bind(*arguments, **keywords).arguments)
            return lazily(run, describe, given.pop("keywords", {}) | given)
        call = describe(*arguments, **keywords)
        answer = call.run()
        if key and call.replay:
            if len(plans) >= _PLANS_KEPT:
                plans.clear()
            plans[key] = call.replay
        return answer

    @wraps(describe)
    def run(*arguments: Any, **keywords: Any) -> Answer:
        a = _as_words(arguments[0]) if len(arguments) >= arity else None
        b = a if arity == 1 or a is None else _as_words(arguments[1])
        if a is None or b is None:
            return planned(None, arguments, keywords)
        key: tuple[object, ...] = a.shape, b.shape, cutoffs()
        if keywords or len(arguments) > arity:
            others = (*arguments[arity:], *keywords.values())
            kinds = tuple(map(type, others))  # 2.0 equals 2, but is no modulus
            key = (*key, *keywords, others, kinds) if _PLAIN.issuperset(kinds) else ()
        if replay := plans.get(key):
            return replay(a) if arity == 1 else replay(a, b)
        return planned(key, ((a, b)[:arity] + arguments[arity:]), keywords)

    (answer,) = get_args(signature.return_annotation)
    run.__annotations__ = describe.__annotations__ | {"return": answer}
    run.__signature__ = signature.replace(return_annotation=answer)  # type: ignore[attr-defined]
    run.__doc__ = with_keywords(describe.__doc__)
    OPERATIONS[run] = describe
    return run


def array_operation(describe: Callable[Concatenate[Any, Arguments], Call[Array]]) -> ArrayOperation[Arguments]:
    return cast(ArrayOperation[Arguments], operation(describe))
