"""batchelim's reference: plain Python over any integral domain, with lists of rows for matrices."""

from .bareiss import Echelon, det, echelon, rank
from .berkowitz import charpoly
from .domains import INTEGERS, RATIONALS, Domain, prime_field
from .systems import adjugate, inv, nullspace, rref, solve

__all__ = [
    "INTEGERS",
    "RATIONALS",
    "Domain",
    "Echelon",
    "adjugate",
    "charpoly",
    "det",
    "echelon",
    "inv",
    "nullspace",
    "prime_field",
    "rank",
    "rref",
    "solve",
]
