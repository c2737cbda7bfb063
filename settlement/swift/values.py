"""Numbers, dates and the common reference, to and from their FIN form."""

from datetime import date
from decimal import Decimal
from functools import lru_cache

from settlement.domain.money import Money

# Letters sort before digits in field 22C, the reverse of ASCII.
_DIGITS_LAST = bytes.maketrans(b"0123456789", b"abcdefghij")


def read_number(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def read_money(text: str) -> Money:
    return Money(read_number(text[3:]), text[:3])


def write_rate(rate: Decimal) -> str:
    whole, _, fraction = f"{rate:f}".partition(".")
    return f"{whole},{fraction.rstrip('0')}"


def write_money(money: Money) -> str:
    whole, _, fraction = money.plain.partition(".")
    return f"{money.currency}{whole},{fraction}"


@lru_cache(maxsize=256)  # an expiry has few dates
def write_date(day: date) -> str:
    return day.isoformat().replace("-", "")


def bank_code(bic: str) -> str:
    return bic[:4] + bic[6:8]


def in_order(first: str, second: str) -> bool:
    return first.encode().translate(_DIGITS_LAST) <= second.encode().translate(_DIGITS_LAST)


def rate_digits(rate: str) -> str:
    return rate.replace(",", "").rstrip("0")[-4:].zfill(4)


def common_reference(sender: str, receiver: str, rate: str) -> str:
    """Field 22C, the same for both sides of a deal."""
    first, second = _ordered_codes(sender, receiver)
    return f"{first}{rate_digits(rate)}{second}"


@lru_cache(maxsize=4096)
def _ordered_codes(sender: str, receiver: str) -> tuple[str, str]:
    first, second = bank_code(sender), bank_code(receiver)
    return (first, second) if in_order(first, second) else (second, first)
