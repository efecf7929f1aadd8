"""Overflow budgets, each computed from the inequality that it rests on."""

import math

_UNREDUCED_TERMS = 5  # a block's four columns and its pivot: the most products in one sum that have a loaded entry


def short_bits(least: int, most: int, room: int) -> int:
    """Entries within 2^bits may be multiplied as they are loaded, modulo anything from `least` to `most`.

    Their products, with each other and with reduced values, add up to at most `room`, and to at most half of what can
    be reduced: a quotient is rounded by adding 1.5 2^52, which is right up to 2^51.
    """
    each = min(room, 2**50 * least) // (_UNREDUCED_TERMS + 1)
    return min(math.isqrt(each), each // (most // 2 + 2)).bit_length() - 1
