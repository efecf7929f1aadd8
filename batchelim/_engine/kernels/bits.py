"""Records of the kernels modulo 2."""

from batchelim_kernels import cpu
from batchelim_kernels.tasks import ECHELON, RANK, SOLVED, Array, Eliminated

from ..._numbers.integers import remainders
from ..._runtime.run import Run
from ..kernel import ELIMINATIONS, Request, Route
from .images import ImageKernel


def _parities(values: Array) -> Array:
    return remainders(values, 2) if values.dtype == object else values


class Bits(ImageKernel):
    name, speed, together, reads_bytes = "bits", 0.1, 8, True

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        return cpu.elimination.bits.eliminate(route.task, _parities(a), _parities(b))


class BitLanes(Bits):
    name, forms, speed = "bit-lanes", ELIMINATIONS - {ECHELON}, 0.02

    def takes(self, request: Request) -> bool:
        task = request.task
        answers = task.form <= RANK or (task.bare and (task.extra > 0) == (task.form == SOLVED))
        return answers and max(task.columns, task.extra) <= 64

    def images(self, route: Route, a: Array, b: Array, run: Run) -> Eliminated:
        return cpu.elimination.bit_lanes.eliminate(route.task, _parities(a), _parities(b))

    def pays(self, route: Route) -> bool:
        return route.task.rows <= 4 * route.task.columns
