"""Optional libraries, imported when they are first needed."""

import importlib
from typing import Any


def require_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"this needs {module}: install batchelim's extra [{extra}] ({error})") from None
