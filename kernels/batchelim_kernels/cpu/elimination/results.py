"""`assembly`, compiled."""

from ... import assembly
from ...porting import compiled_copy
from ..jit import kernel

_compiled = compiled_copy(vars(assembly), kernel)
solutions, pivots, kernel_rows = _compiled["solutions"], _compiled["pivots"], _compiled["kernel_rows"]
