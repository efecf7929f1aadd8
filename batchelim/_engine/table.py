"""The one table of kernels. Tests and the soak walk it, so a record is tested by being here."""

from batchelim_kernels.tasks import Arithmetic, Task

from .._runtime.run import Run
from .._values.options import Method
from .kernel import UNKNOWN, Kernel, Request, Size
from .kernels import (
    arrays,
    bits,
    deficient,
    dichotomy,
    expansions,
    gcd_steps,
    gpu,
    lanes,
    lifting,
    others,
    products,
    small,
)

EXACT, CHECKED, OBJECTS, BITS, SMALL, WIDE, MONTGOMERY, PIECES, WORD, MULTIWORD, BYTES, SHORTS, EXTENSION = Arithmetic

TABLE: tuple[Kernel, ...] = (
    small.Reference(OBJECTS),
    arrays.Arrays(OBJECTS),
    small.LongBareiss(OBJECTS),
    small.Scalar(CHECKED),
    small.Formula(CHECKED),
    small.LongFormula(EXACT),
    *map(lanes.Bareiss, (EXACT, CHECKED)),
    bits.Bits(BITS),
    bits.BitLanes(BITS),
    bits.ByteRows(BYTES),
    deficient.Pattern(CHECKED),
    deficient.Fractions(CHECKED),
    *map(lanes.Lanes, (SMALL, WIDE, PIECES, WORD, MULTIWORD, BYTES, SHORTS, EXTENSION)),
    *map(lanes.Condensation, (SMALL, WIDE)),
    *map(lanes.Cramer, (SMALL, WIDE)),
    *map(lanes.Strips, (SMALL, WIDE)),
    *map(lanes.Hessenberg, (SMALL, WIDE, PIECES, WORD, BYTES, SHORTS, EXTENSION)),
    *map(dichotomy.Dichotomy, (SMALL, WORD, OBJECTS)),
    lifting.Lifting(SMALL),
    *map(expansions.Expansion, (EXACT, SMALL, WIDE, WORD, EXTENSION)),
    *map(expansions.StackExpansion, (EXACT, SMALL, WIDE, WORD, BYTES, SHORTS)),
    others.ReferencePfaffian(OBJECTS),
    *map(expansions.Laplace, (PIECES, MULTIWORD)),
    *map(others.Pfaffian, (SMALL, WIDE, WORD, EXTENSION)),
    *map(others.PrincipalTree, (SMALL, WIDE, WORD, EXTENSION)),
    products.ObjectProduct(OBJECTS),
    *map(products.LaneProduct, (EXACT, SMALL, WIDE, PIECES, WORD, BYTES, SHORTS, EXTENSION)),
    *map(products.RowProduct, (EXACT, SMALL)),
    products.ByteRowProduct(BYTES),
    *map(products.BlasProduct, (EXACT, SMALL, WORD)),
    gcd_steps.Euclid(CHECKED),
    gcd_steps.Howell(OBJECTS),
    gcd_steps.WordHowell(WORD),
    *map(gpu.Registers, (EXACT, BITS, SHORTS, MONTGOMERY, WORD)),
    *map(gpu.Blocks, (EXACT, MONTGOMERY, WORD)),
    *map(gpu.DeviceHessenberg, (MONTGOMERY, WORD)),
    *map(gpu.RegisterExpansion, (EXACT, BITS, SHORTS, MONTGOMERY, WORD)),
    *map(gpu.DeviceDichotomy, (SMALL, WORD)),
    *map(gpu.DeviceExpansion, (EXACT, MONTGOMERY, WORD)),
    gpu.DeviceHowell(WORD),
    *map(products.DeviceProduct, (EXACT, SMALL, WORD)),
)


def request_for(task: Task, count: int, moduli: tuple[int, ...], run: Run, size: Size = UNKNOWN) -> Request:
    """Empty work stays on the CPU, in Python."""
    empty = not (count and task.steps)
    return Request(
        task,
        count,
        moduli,
        size,
        run.options.method if not empty else Method.AUTO,
        run.options.on_gpu and not empty,
        run.tiny or empty,
        TABLE,
        extension=run.ring.extension,
    )
