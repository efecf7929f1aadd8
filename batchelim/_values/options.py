"""The keywords that operations share."""

import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from batchelim._numbers.primes import is_prime

METHODS = ("auto", "bareiss", "modular", "dichotomy")
DEFAULT_MEMORY = 256 * 2**20


class Options(NamedTuple):
    modulus: int | None = None
    device: str | None = None
    method: str = "auto"
    threads: int | None = None
    progress: bool = False
    memory: int = DEFAULT_MEMORY
    dtype: Any = None

    @property
    def on_gpu(self) -> bool:
        return self.device is not None and self.device != "cpu"

    @property
    def composite(self) -> bool:
        return self.modulus is not None and not is_prime(self.modulus)


def shown(value: Any) -> str:
    """A value for an error message: short, even for an int that Python refuses to print."""
    if isinstance(value, int) and value.bit_length() > 256:
        return f"an integer of {value.bit_length()} bits"
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer of at least {least}, not {shown(value)}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {shown(value)}")
    return int(value)


def _checked_dtype(dtype: Any) -> Any:
    try:
        if np.dtype(dtype) in (np.dtype(object), np.dtype(np.int64)):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise TypeError(f"dtype must be None, object or numpy.int64, not {shown(dtype)}")


def checked(
    modulus: Any = None, device: Any = None, method: Any = "auto", threads: Any = None, progress: Any = False,
    memory: Any = None, dtype: Any = None
) -> Options:  # fmt: skip
    if device is not None and not (isinstance(device, str) and re.fullmatch(r"cpu|cuda(:\d+)?", device)):
        raise ValueError(f"device must be 'cpu', 'cuda' or 'cuda:N', not {shown(device)}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {shown(method)}")
    return Options(
        None if modulus is None else whole_number("modulus", modulus, 2),
        device,
        method,
        None if threads is None else whole_number("threads", threads, 1),
        bool(progress),
        DEFAULT_MEMORY if memory is None else whole_number("memory", memory, 1),
        None if dtype is None else _checked_dtype(dtype),
    )


def require_field(options: Options, operation: str) -> None:
    if options.composite:
        raise ValueError(
            f"{operation} needs a prime modulus, and {shown(options.modulus)} is composite; "
            "use smith_form or howell_form"
        )
