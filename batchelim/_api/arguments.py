"""Where arguments become a `Call`: operands are converted, and the ring, the job and the device are settled."""

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .._numbers.errors import place, whole_number
from .._numbers.fields import GF
from .._numbers.rings import INTEGERS, Need, Rationals, Ring
from .._operations.determinants import DetJob
from .._operations.sparse import candidates  # noqa: F401 - it registers them
from .._runtime.calls import Call
from .._runtime.chunking import computed
from .._runtime.jobs import Job
from .._values.devices import DeviceError, open_device
from .._values.entries import check_elements
from .._values.expressions import Expressions
from .._values.foreign import implied_modulus, is_polynomial_type, library_of
from .._values.inputs import as_coefficients, as_numbers, as_stack, as_system
from .._values.options import Keywords, Method, Options, checked
from .._values.own_polynomials import OwnPolynomials, are_mostly_gaps, share_a_ring
from .._values.polynomials import FlintPolynomials, GivenPolynomials
from .._values.resident import Resident, on_host
from .._values.results import Result
from .._values.sparse import Sparse
from .._values.stacks import Operand, Ragged, Stack, each_stack, stacks_of

JobMaker = Callable[..., Job]
_TRUSTED: set[str] = set()
_DEFAULTS = Options()
_IMMUTABLE = {int, bool, str, type, type(None), GF}


class Recipe(NamedTuple):
    """What an operation asks of its ring, and its job for each kind of ring."""

    name: str
    job: JobMaker
    result: type[Result] | None = None
    need: Need = Need.NOTHING
    without_division: JobMaker | None = None
    symbolic: JobMaker | None = None
    in_extension: JobMaker | None = None
    keeps_sparse: bool = False  # its job takes a sparse matrix as it is
    decides: bool = False  # which values are 0, as all do that have a need or a result in parts
    defers: bool = False  # its job asks for the relations of algebraic numbers, where balls do not settle its answer

    def job_for(self, ring: Ring) -> JobMaker:
        if not ring.polynomial:
            if self.need is not Need.NOTHING:
                ring.require(self.name, self.need)
            if ring.extension and self.in_extension:
                return self.in_extension
            return self.without_division if self.without_division and not ring.divides else self.job
        if self.symbolic is None:
            raise TypeError(f"{self.name} takes no polynomial or symbolic entries")
        ring.require(self.name, self.need | (Need.DIVISION if self.result or self.decides else Need.NOTHING))
        return self.symbolic


def trusted(device: str) -> None:
    """Open a device. On its first use it must get a known answer right."""
    open_device(device)
    if device not in _TRUSTED:
        for scale in 1, 2**40:
            a = Stack(np.array([[[0, 1, 2], [3, 4, 5], [6, 7, 9]]]) * scale)
            if computed(DetJob(INTEGERS, a), Options(device=device, threads=1))[0][0] != -3 * scale**3:
                advice = f"run `batchelim selftest --device {device}`"
                raise DeviceError(f"{device} gave a wrong answer to a known problem; {advice}")
        _TRUSTED.add(device)


def _placed(operands: Sequence[Operand], options: Options) -> tuple[Sequence[Operand], Options]:
    """Settle the device, by default where the input lies, and bring home any input that lies elsewhere."""
    homes: list[str] = []
    for x in operands:
        if isinstance(x, Stack) and isinstance(x.array, Resident):
            homes.append(x.array.device)
    if homes and options.device in (None, "cuda"):
        options = options._replace(device=homes[0])
    if options.device is not None and options.on_gpu:
        trusted(options.device)
    elif options.resident:
        raise ValueError("resident=True leaves results on a GPU; pass device='cuda', or arrays that lie on one")
    if homes and (set(homes) != {options.device} or any(isinstance(x, Ragged) for x in operands)):
        operands = [x.like(on_host(x.array)) if isinstance(x, Stack) else x for x in operands]
    return operands, options


def _require_known(name: str, keywords: Mapping[str, Any]) -> None:
    for keyword in keywords.keys() - Keywords.__optional_keys__:
        if keyword in ("m", "p", "q", "prime", "field", "ring"):
            close = ["modulus"]
        else:
            close = [known for known in sorted(Keywords.__optional_keys__) if known.startswith(keyword[:3])]
        close = close or difflib.get_close_matches(keyword, Keywords.__optional_keys__, 1, 0.5)
        hint = f"; did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"{name}() got an unexpected keyword argument {keyword!r}{hint}")


@lru_cache(maxsize=256, typed=True)  # 2.0 equals 2, but is no modulus
def _checked_once(name: str, /, **keywords: Any) -> Options:
    _require_known(name, keywords)
    return checked(**keywords)


def options_for(name: str, keywords: Mapping[str, Any], *values: object) -> Options:
    """Other libraries' matrices may bring their modulus."""
    if keywords.get("modulus") is None:
        for value in values:
            if type(value) is not np.ndarray and (modulus := implied_modulus(value)):
                keywords = {**keywords, "modulus": modulus}
                break
    if not keywords:
        return _DEFAULTS
    if _IMMUTABLE.issuperset(map(type, keywords.values())):
        return _checked_once(name, **keywords)
    return _checked_once.__wrapped__(name, **keywords)


def _witness(operands: Sequence[Operand], names: str) -> str:
    """The place of the first fraction."""
    name, operand = next((name, x) for name, x in zip(names, operands) if x.rational)
    k, stack = next((k, x) for k, x in enumerate(stacks_of(operand)) if x.rational)
    index = next((index for index, x in np.ndenumerate(stack.entries) if x % 1 != 0), ())
    return place(name if stack is operand else f"{name}[{k}]", index)


def _entries(operands: Sequence[Operand]) -> Iterator[object]:
    """One float stands for all of its stack."""
    stacks = (stack for operand in operands if operand.rational for stack in stacks_of(operand) if stack.rational)
    return chain.from_iterable(s.array.flat if s.array.dtype == object else s.array.flat[:1] for s in stacks)


def _polynomial_ring(entries: list[object], options: Options, recipe: Recipe | None) -> GivenPolynomials:
    decides = recipe is not None and bool(recipe.decides or recipe.need or recipe.result)
    kinds = set(filter(is_polynomial_type, set(map(type, entries))))
    polynomials = [x for x in entries if type(x) in kinds]
    if library_of(polynomials[0]) == "sympy":
        return Expressions(polynomials, options, decides, defers=recipe is not None and recipe.defers)
    if not decides and share_a_ring(entries, polynomials, options) and not are_mostly_gaps(polynomials):
        return OwnPolynomials(polynomials, options)
    return FlintPolynomials(polynomials, options)


def _with_other_entries(
    operands: Sequence[Operand], names: str, options: Options, recipe: Recipe | None
) -> tuple[Sequence[Operand], Options]:
    """For operands that hold more than integers: polynomials, Fractions, or floats."""
    are_coefficients = stacks_of(operands[0])[0].lengths
    if not are_coefficients and any(map(is_polynomial_type, set(map(type, _entries(operands))))):
        if options.dtype not in (None, object):
            raise TypeError("polynomials come back as objects; dtype cannot change that")
        ring = _polynomial_ring(list(_entries(operands)), options, recipe)
        return [each_stack(x, name, ring.converted) for x, name in zip(operands, names)], options._replace(ring=ring)
    scalable = not any(isinstance(x, Ragged) for x in operands)
    needs_integers = recipe is not None and Need.NO_FRACTIONS in recipe.need
    operands = [
        as_numbers(x, name, options.ring, options.floats, scalable, needs_integers) for x, name in zip(operands, names)
    ]
    if any(x.rational for x in operands):
        options = options._replace(ring=Rationals(witness=_witness(operands, names)))
    return operands, options


def in_their_ring(
    operands: Sequence[Operand], names: str, options: Options, recipe: Recipe | None = None
) -> tuple[Sequence[Operand], Options]:
    """With the ring that the entries lie in, and the device."""
    if operands[0].rational or operands[-1].rational:
        operands, options = _with_other_entries(operands, names, options, recipe)
    if options.ring.extension and not options.ring.polynomial:
        for operand, name in zip(operands, names):
            for k, stack in enumerate(stacks_of(operand)):
                check_elements(stack.entries, name if stack is operand else f"{name}[{k}]", options.ring)
    return _placed(operands, options)


class _SympyMatrixCall(Call[Any]):
    """One SymPy matrix of polynomials in, SymPy matrices out."""

    matrix_type: Any

    def run(self) -> Any:
        def wrapped(part: Any) -> Any:
            is_matrix = isinstance(part, np.ndarray) and part.dtype == object and part.ndim == 2
            return self.matrix_type(*part.shape, list(part.flat)) if is_matrix else part

        found = super().run()
        return wrapped(found) if self.result is None else self.result(**{k: wrapped(x) for k, x in vars(found).items()})


def _is_dense(operand: Operand) -> bool:
    return isinstance(operand, Stack) and not isinstance(operand.array, Sparse)


def _expanded(stack: Stack) -> Stack:
    return stack.like(np.asarray(stack.array)) if isinstance(stack.array, Sparse) else stack


def _taking_sparse(job: JobMaker, recipe: Recipe, options: Options) -> JobMaker:
    """The job, with any sparse matrix expanded that sparse elimination cannot take."""
    has_ring = not (options.ring.extension or options.ring.polynomial or isinstance(options.ring, Rationals))
    eliminates = recipe.keeps_sparse and has_ring and options.method is Method.AUTO and not options.on_gpu

    def made(ring: Ring, a: Stack, *others: Stack) -> Job:
        serves_all = not a.leading and ring.divides and all(x.count for x in others)
        stays = eliminates and (serves_all or all(x.leading in ((), a.leading) for x in others))
        return job(ring, a if stays else _expanded(a), *map(_expanded, others))

    return made


def call_of(recipe: Recipe, keywords: Mapping[str, Any], *values: Any) -> Call[Any]:
    """For one stack, or the two sides of a system."""
    first = values[0]
    options = options_for(recipe.name, keywords, *values)
    modulus = options.ring.modulus
    given = as_system(first, values[1], modulus) if len(values) > 1 else [as_stack(first, "a", modulus)]
    operands, options = in_their_ring(given, "ab", options, recipe)
    job = recipe.job_for(options.ring)
    if not (_is_dense(operands[0]) and _is_dense(operands[-1])):
        job = _taking_sparse(job, recipe, options)
    if not (options.ring.polynomial and getattr(first, "is_Matrix", False)):
        return Call(job, operands, options, recipe.result)
    call = _SympyMatrixCall(job, operands, options, recipe.result)
    is_implicit = getattr(first, "is_MatrixExpr", False) and hasattr(first, "as_explicit")
    call.matrix_type = type(first.as_explicit() if is_implicit else first)
    return call


def call_on_coefficients(recipe: Recipe, keywords: Mapping[str, Any], variables: int, **values: object) -> Call[Any]:
    options, variables = options_for(recipe.name, keywords, *values.values()), whole_number("variables", variables, 1)
    given = [as_coefficients(x, name, options.ring.modulus, variables, name == "b") for name, x in values.items()]
    operands, options = in_their_ring(given, "".join(values), options)
    return Call(recipe.job_for(options.ring), operands, options, recipe.result)
