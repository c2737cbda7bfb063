"""How large a net may be, so that the messages can carry it and the database can add it up."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from settlement.domain.fx.instruction import Kind
from settlement.domain.fx.products import Listing
from settlement.domain.money import minor_units, plain
from settlement.errors import SettlementError

# Of fields 32B and 33B, and of field 36, with the decimal comma.
_AMOUNT_LENGTH, _RATE_LENGTH = 15, 12
# A payment outside CLS nets many instructions, and has 18 characters with its decimal point.
_PAYMENT_LENGTH = 18
# The database's 64-bit thousandths hold nine times this, which leaves room for margin and costs.
_TOTAL_DIGITS = 15
_NAMED = 5
_REDUCE = "Look for a mistyped quantity, price or contract size, or have the positions reduced"


class Size(NamedTuple):
    """A net as a number of contracts, since it may be too large even to be `Money`."""

    clearing_member: str
    pair: str
    kind: Kind
    rate: Decimal | None  # none for futures that have no price yet
    contracts: int  # positive when the member receives the base currency
    at_most: bool = False  # exercise and assignment may leave any smaller number

    def __str__(self) -> str:
        rate = "" if self.rate is None else f" at {self.rate:f}"
        return f"the net of {self.clearing_member} in {self.pair} {self.kind}{rate}"


class Excess(NamedTuple):
    size: Size  # for a total, its largest part
    problem: str
    remedy: str = _REDUCE
    of_rate: bool = False


class TooLarge(SettlementError):
    def __init__(self, found: Sequence[Excess]) -> None:
        named = "; ".join(each.problem for each in found[:_NAMED])
        more = f"; and {len(found) - _NAMED:,} more" if len(found) > _NAMED else ""
        super().__init__(
            f"{named}{more}. Correct the book or the members' clearers, and load again"
        )
        self.excesses = found


def excesses(
    sizes: Iterable[Size], pairs: Mapping[str, Listing], prices: Mapping[str, Decimal]
) -> list[Excess]:
    """Totals count only once each net fits, so that one mistake is told once."""
    instructed = [size for size in sizes if size.contracts]
    return (
        list(_of_rates(instructed))
        or [found for size in instructed if (found := _of_amounts(size, pairs[size.pair]))]
        or list(_of_totals(instructed, pairs, prices))
    )


def _of_rates(sizes: Iterable[Size]) -> Iterator[Excess]:
    for (pair, kind, rate), size in {(s.pair, s.kind, s.rate): s for s in sizes}.items():
        if rate is None:
            continue
        what = f"the {'strike' if kind == 'options' else 'final settlement price'} of {pair}"
        if not rate:
            yield Excess(size, f"{what} rounds to zero", "Correct its quotes", of_rate=True)
        elif _length(f"{rate.normalize():f}") > _RATE_LENGTH:
            problem = (
                f"{what}, {rate:f}, is longer than the {_RATE_LENGTH} characters, "
                "with the comma, that an MT300 has for a rate"
            )
            yield Excess(size, problem, "Correct it, or give it fewer decimals", of_rate=True)


def _of_amounts(size: Size, listing: Listing) -> Excess | None:
    most = abs(size.contracts)
    # One contract fewer can be the longer amount, as a whole amount is written without decimals.
    for contracts in (most, most - 1) if size.at_most else (most,):
        for currency, amount in _legs(contracts, size.rate, listing):
            if _length(plain(amount, currency)) > _AMOUNT_LENGTH:
                return Excess(
                    size,
                    f"{size} {'can come' if size.at_most else 'comes'} to {contracts:,} contracts, "
                    f"and {_written(amount, currency)} is longer than the {_AMOUNT_LENGTH} "
                    "characters, with the comma, that an MT300 has for an amount",
                )
    return None


def _of_totals(
    sizes: Iterable[Size], pairs: Mapping[str, Listing], prices: Mapping[str, Decimal]
) -> Iterator[Excess]:
    parts: dict[tuple[str, str], list[tuple[Decimal, Size]]] = defaultdict(list)
    for size in sizes:
        listing, buys = pairs[size.pair], size.contracts > 0
        for currency, amount in _legs(abs(size.contracts), size.rate, listing):
            if (currency == listing.quote) == buys:
                parts["what all members pay", currency].append((amount, size))
        if size.pair in prices:
            # Margin goes by the final price, which can be far from a strike.
            what = f"the {listing.base} that {size.clearing_member} {'buys' if buys else 'sells'}"
            value = abs(size.contracts) * listing.contract_size * prices[size.pair]
            parts[f"at the final price, {what}", listing.quote].append((value, size))
    for (what, currency), amounts in parts.items():
        total = sum((amount for amount, _ in amounts), Decimal(0))
        digits = min(_TOTAL_DIGITS, _PAYMENT_LENGTH - 1 - minor_units(currency))
        if total >= 10**digits:
            _, largest = max(amounts, key=lambda part: part[0])
            yield Excess(
                largest,
                f"{what} can come to {_written(total, currency)}, and a total may have only "
                f"{digits} digits (its largest part is {largest})",
            )


def _legs(contracts: int, rate: Decimal | None, listing: Listing) -> Iterator[tuple[str, Decimal]]:
    base = Decimal(contracts * listing.contract_size)
    yield listing.base, base
    if rate is not None:
        yield listing.quote, base * rate


def _length(number: str) -> int:
    """FIN writes the comma even after a whole number."""
    return len(number) + ("." not in number)


def _written(amount: Decimal, currency: str) -> str:
    return f"{currency} {Decimal(plain(amount, currency)):,f}"
