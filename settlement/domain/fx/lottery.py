"""Drawing contracts without replacement, the same on every machine and Python version.

The random numbers are SHAKE-256 of a key and a counter, and no float is used: neither `random`'s
sampling methods nor the C library's logarithm promise the same result next year.
"""

from decimal import Context, Decimal, localcontext
from functools import lru_cache
from hashlib import shake_256
from itertools import count
from math import isqrt, perm

_WIDE = 400  # past this spread, exact factorials are slow and Stirling's are good to 1e-17
_BITS = 96
_CERTAIN = 1 << _BITS

# Contracts of the first group drawn and left, and of the second group drawn and left.
Split = tuple[int, int, int, int]


class Lottery:
    def __init__(self, key: str) -> None:
        self._key = key.encode()
        self._counter = count()

    def _numbers(self, how_many: int, size: int) -> list[int]:
        """Of `size` bytes each."""
        data = shake_256(b"%b %d" % (self._key, next(self._counter))).digest(how_many * size)
        return [int.from_bytes(data[at : at + size]) for at in range(0, len(data), size)]

    def pick(self, total: int, drawn: int) -> set[int]:
        """So many different numbers below `total`, by Floyd's method."""
        picked: set[int] = set()
        for top, number in enumerate(self._numbers(drawn, 16), total - drawn):
            choice = number % (top + 1)
            picked.add(top if choice in picked else choice)
        return picked

    def from_first(self, first: int, second: int, drawn: int) -> int:
        """Of `drawn` contracts taken from two groups, how many are the first's (hypergeometric)."""
        mode = (drawn + 1) * (first + 1) // (first + second + 2)
        return mode + self._shift((mode, first - mode, drawn - mode, second - drawn + mode))

    def _shift(self, likeliest: Split) -> int:
        """Rejection sampling. The odds are log-concave, and at least halve with each `width`."""
        width = isqrt(2 * min(likeliest) + 2) + 2
        odds = _stirling_odds if width > _WIDE else _exact_odds
        a, b, c, d = likeliest
        while True:
            number, chance = divmod(self._numbers(1, 32)[0], _CERTAIN)
            number, place = divmod(number, 2 * width)
            band = (number ^ (number + 1)).bit_length() - 1  # 0, 1, 2 with chance 1/2, 1/4, 1/8
            down, offset = divmod(place, width)
            steps = band * width + offset + down
            split = (b, a, d, c) if down else likeliest
            if steps <= min(split[1], split[2]) and chance < odds(split, steps, band):
                return -steps if down else steps


def _exact_odds(split: Split, steps: int, band: int) -> int:
    """Of `steps` more from the first group, against `split` itself, x 2^band, out of _CERTAIN."""
    a, b, c, d = split
    ways = perm(b, steps) * perm(c, steps) << (_BITS + band)
    return ways // (perm(a + steps, steps) * perm(d + steps, steps))


def _stirling_odds(split: Split, steps: int, band: int) -> int:
    a, b, c, d = split
    with localcontext(Context(prec=36)):
        before = sum(map(_log_factorial, split), Decimal(0))
        after = sum(map(_log_factorial, (a + steps, b - steps, c - steps, d + steps)))
        return int((before - after).exp() * (_CERTAIN << band))


@lru_cache(maxsize=16)  # each try needs the likeliest split's again
def _log_factorial(n: int) -> Decimal:
    """Less a constant, which cancels."""
    z = Decimal(n + 1)
    return (z - Decimal("0.5")) * z.ln() - z + 1 / (12 * z)
