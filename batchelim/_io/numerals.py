"""Numbers to and from text, at any length, leaving the interpreter's limit on digits as it is."""

import decimal
import re
from fractions import Fraction
from typing import Any

from .._numbers.errors import shown
from .._values.foreign import is_polynomial
from .limits import Limits

_SAFE_DIGITS = 600  # below the lowest limit that Python lets a program set
_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-") | {"\uff0b": "+"})
_PLAIN = re.compile(r"[+-]?\d+")
_FRACTION = re.compile(r"([+-]?\d+) ?/ ?(\d+)")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.'\u2019_ \u00a0\u202f\u2009])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?")
_DECIMAL = re.compile(r"([+-]?)(?=[.,]?\d)(\d*)(?:([.,])(\d*))?(?:[eE]([+-]?\d{1,9}))?")
_NUMBER_LIKE = re.compile(
    r"[(+-]*[.,]?\d[\d.,/'\u2019_\u00a0\u202f\u2009]*([eE][+-]?\d+)?[%)-]?|[+-]?(?i:nan|inf|n/?a|null|none)|#.*[!?A]"
)


def plain_signs(text: str) -> str:
    return text if text.isascii() else text.translate(_SIGNS)


def looks_numeric(cell: str) -> bool:
    """Whether a cell stands for a value, even a bad or missing one, rather than a name."""
    return bool(_NUMBER_LIKE.fullmatch(cell))


def _digits_value(digits: str) -> int:
    if len(digits) <= _SAFE_DIGITS:
        return int(digits)
    half = len(digits) // 2
    return _digits_value(digits[:-half]) * 10**half + _digits_value(digits[-half:])


def parse_integer(text: str, limits: Limits) -> int:
    if not _PLAIN.fullmatch(text):
        raise ValueError(f"{shown(text)} is not an integer")
    digits = text.lstrip("+-")
    limits.require("digits", len(digits), f"a number of {len(digits)} digits")
    return -_digits_value(digits) if text[0] == "-" else _digits_value(digits)


def _ungrouped(text: str, point: str | None) -> str:
    grouped = _GROUPED.fullmatch(text)
    if not grouped or grouped[2] == point:
        return text
    if point is None and grouped[2] in ".," and text.count(grouped[2]) == 1 and not grouped[3]:
        raise ValueError(
            f"in {shown(text)}, '{grouped[2]}' may mark decimals or thousands; give the decimal mark (--decimal)"
        )
    return grouped[1].replace(grouped[2], "") + (grouped[3] or "")


def parse_number(text: str, limits: Limits, point: str | None = None, shortest: bool = False) -> int | Fraction:
    """An integer, a fraction p/q, or a decimal that is surely a whole number. `point` is the decimal mark, if known."""
    if _PLAIN.fullmatch(text):
        return parse_integer(text, limits)
    if fraction := _FRACTION.fullmatch(text):
        numerator, denominator = (parse_integer(part, limits) for part in fraction.groups())
        if not denominator:
            raise ValueError(f"{shown(text)} divides by 0")
        return Fraction(numerator, denominator) if numerator % denominator else numerator // denominator
    match = _DECIMAL.fullmatch(_ungrouped(text, point))
    if not match or (point and match[3] not in (None, point)):
        hint = "; for polynomials name the variables (--variables)" if re.search("[A-Za-z]", text) else ""
        raise ValueError(f"{shown(text)} is not an integer{hint}" if text else "the cell is empty")
    sign, whole, mark, decimals, exponent = match.groups("")
    digits, missing = whole + decimals, int(exponent or 0) - len(decimals)
    if not digits.strip("0"):
        return 0
    if missing < 0 and digits[missing:].strip("0"):
        raise ValueError(f"{shown(text)} is not an integer; write a fraction as p/q")
    value = parse_integer(sign + digits[: len(digits) + min(0, missing)], limits)
    value *= 10 ** min(max(missing, 0), 17)
    if (missing > 0 and not shortest) or ((mark or exponent) and abs(value) > 2**53):
        raise ValueError(f"{shown(text)} may have been rounded; write out all its digits")
    return value


def _as_decimal(value: int) -> decimal.Decimal:
    half = value.bit_length() // 2
    if half < 4096:
        return decimal.Decimal(value)
    return _as_decimal(value >> half) * decimal.Decimal(2) ** half + _as_decimal(value & (1 << half) - 1)


def number_text(value: Any) -> str:
    if type(value) is Fraction:
        return number_text(value.numerator) + ("" if value.denominator == 1 else "/" + number_text(value.denominator))
    if is_polynomial(value):
        return str(value).replace(" ", "")
    if type(value) is not int or value.bit_length() <= 3 * _SAFE_DIGITS:
        return str(value)
    with decimal.localcontext(decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX)):
        return str(_as_decimal(value))
