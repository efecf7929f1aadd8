"""Imports on first use. A kernel's module imports Numba, so packages hand out their modules only when asked."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from .critical import importing
from .garbage import resting_collector

_IMPORTED: set[str] = set()


def imported(name: str) -> ModuleType:
    """`import_module` in a critical section, which only the first call pays for."""
    if name in _IMPORTED:
        return import_module(name)
    with importing():
        module = import_module(name)
    _IMPORTED.add(name)
    return module


def modules_of(package: str) -> Callable[[str], ModuleType]:
    def module(name: str) -> ModuleType:
        with importing(), resting_collector():
            if not find_spec(f"{package}.{name}"):
                raise AttributeError(name)
            return import_module(f"{package}.{name}")

    return module
