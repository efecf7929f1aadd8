"""The planner: of the records that are proved right for a request, it takes the cheapest."""

from collections.abc import Sequence
from functools import lru_cache, partial

from batchelim_kernels.tasks import Array

from .._numbers.thresholds import Thresholds, cutoffs
from .._runtime.run import Run
from .._values.devices import no_kernel
from .._values.options import Method
from .kernel import Request, Route


def _handicap(route: Route, limits: Thresholds) -> tuple[bool, bool, bool, bool, float]:
    kernel, request = route.kernel, route.request
    return (
        kernel is not limits.favoured,
        request.method not in (Method.AUTO, kernel.method),
        request.tiny and kernel.compile_seconds > 0,
        not kernel.pays(route),
        kernel.start_seconds(route) + request.members * kernel.seconds(route),
    )


def offers(request: Request) -> list[Route]:
    kernels = (x for x in request.table if request.task.form in x.forms and x.on_gpu == request.on_gpu)
    return [route for kernel in kernels if (route := kernel.route(request))]


@lru_cache(maxsize=1024)
def _cheapest(request: Request, limits: Thresholds) -> Route:
    what, moduli = request.task.traits.name, request.moduli
    if routes := offers(request):
        return min(routes, key=partial(_handicap, limits=limits))
    if not request.on_gpu:
        raise OverflowError(f"minors of {request.size.bits:.0f} bits are too long for primes; pass method='bareiss'")
    if request.extension:
        raise no_kernel(f"{what} of {request.task.rows} x {request.task.width} over GF({moduli[0]})")
    raise no_kernel(f"{what} modulo a number of {max(moduli).bit_length()} bits" if moduli else f"{what} over Z")


def choose(request: Request) -> Route:
    return _cheapest(request, cutoffs())


def follow(route: Route, a: Array, b: Array, run: Run) -> Sequence[Array]:
    """Run a route whose size is proved, or if its kernel declines, the next best."""
    while route.kernel.gives_up or (found := route.kernel.run(route, a, b, run)) is None:
        route = choose(route.request.without(route.kernel))
    return found
