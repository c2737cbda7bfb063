"""Settlement amount limits: what each clearing member would pay if the month expired today."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from settlement.domain.fx.book import Book, Series
from settlement.domain.fx.calendar import Calendar
from settlement.domain.fx.close_out import CloseOut, ClosingTrade, apply_close_out, fewest_contracts
from settlement.domain.fx.exercise import in_the_money, is_automatic
from settlement.domain.fx.netting import Net, by_clearing_member, by_series, net_deliveries
from settlement.domain.fx.prices import prices_of
from settlement.domain.fx.settings import MemberLimits
from settlement.domain.money import Money, net_by_currency
from settlement.domain.rates import Valuation, valuation
from settlement.errors import SettlementError

__all__ = [
    "CloseOut",
    "ClosingTrade",
    "Exposure",
    "LimitError",
    "apply_close_out",
    "close_out",
    "exposures",
    "projected_nets",
    "propose_close_out",
]

_NOTHING = Decimal("0.00")


class LimitError(SettlementError):
    pass


@dataclass(frozen=True)
class Exposure:
    clearing_member: str
    day: date
    exposure_eur: Decimal  # rounded to the cent before it is compared with a limit
    limit_1: Decimal
    limit_2: Decimal
    limit_1_from: date
    limit_2_from: date
    net_short: list[Money]  # positive amounts
    valuation: Valuation = field(repr=False)
    nets: Sequence[Net] = field(repr=False)

    @property
    def rate_day(self) -> date:
        return self.valuation.day

    @property
    def breach(self) -> int:
        """The highest enforceable limit that is exceeded, or 0."""
        return max((n for n in (1, 2) if self.excess_over(n) and self.enforces(n)), default=0)

    @property
    def coming(self) -> int:
        """The highest limit that is exceeded and not yet enforceable, or 0."""
        return max((n for n in (1, 2) if self.excess_over(n) and not self.enforces(n)), default=0)

    @property
    def excess_eur(self) -> Decimal:
        """Over the limit that is breached."""
        return self.excess_over(self.breach) if self.breach else _NOTHING

    def limit(self, number: int) -> Decimal:
        return self.limit_1 if number == 1 else self.limit_2

    def enforceable_from(self, number: int) -> date:
        return self.limit_1_from if number == 1 else self.limit_2_from

    def enforces(self, number: int) -> bool:
        return self.day >= self.enforceable_from(number)

    def excess_over(self, number: int) -> Decimal:
        """Whether or not that limit is enforceable yet."""
        return max(_NOTHING, self.exposure_eur - self.limit(number))


def exposures(book: Book, day: date) -> list[Exposure]:
    """One for each clearing member. The book need not balance."""
    expiry = Calendar.of(book.settings).expiry(book.month)
    if day > expiry:
        raise LimitError(f"{book.month} expired on {expiry}, so it has no limits on {day}")
    projected = projected_nets(book)
    nets = by_clearing_member(projected)
    currencies = {code for net in projected if net.contracts for code in net.pair.split("/")}
    rates = valuation(book.rates, day, currencies, book.settings.rates.max_age_days)
    return [_exposure(book, day, each.id, nets[each.id], rates) for each in book.clearing_members]


def projected_nets(book: Book) -> list[Net]:
    """As if the month expired at the book's prices, with no request and the usual threshold."""
    held = by_series(book)
    prices = prices_of(book, {series.product for series in held})
    delivered = ((series, rows) for series, rows in held.items() if _delivers(book, series, prices))
    return net_deliveries(book, delivered, prices)


def _delivers(book: Book, series: Series, prices: Mapping[str, Decimal]) -> bool:
    listing = book.settings.listings[series.product]
    amount = in_the_money(series, prices[listing.pair], listing)
    return not series.put_call or is_automatic(amount, book.settings.exercise.threshold)


def _exposure(book: Book, day: date, member: str, nets: list[Net], rates: Valuation) -> Exposure:
    limits, calendar = book.settings.limits, Calendar.of(book.settings)
    own = limits.members.get(member, MemberLimits())
    return Exposure(
        clearing_member=member,
        day=day,
        exposure_eur=rates.total_eur(net.pay for net in nets),
        limit_1=own.limit_1 or limits.limit_1,
        limit_2=own.limit_2 or limits.limit_2,
        limit_1_from=calendar.before_settlement(book.month, limits.limit_1_days),
        limit_2_from=calendar.before_settlement(book.month, limits.limit_2_days),
        net_short=_net_short(nets),
        valuation=rates,
        nets=nets,
    )


def _net_short(nets: Iterable[Net]) -> list[Money]:
    totals = net_by_currency(leg for net in nets for leg in (net.base, net.quote))
    return [-total for total in totals if total.amount < 0]


def close_out(book: Book, day: date, clearing_member: str) -> CloseOut:
    """The fewest own-account contracts whose closing brings the member within limit 2."""
    family = {m.id for m in book.members.values() if m.clearing_member == clearing_member}
    if clearing_member not in family:
        raise LimitError(f"{clearing_member} is not a clearing member")
    alone = replace(book, positions=[p for p in book.positions if p.member in family])
    exposure = next(e for e in exposures(alone, day) if e.clearing_member == clearing_member)
    return propose_close_out(book, exposure)


def propose_close_out(book: Book, exposure: Exposure) -> CloseOut:
    """As `close_out`, without netting the book again."""
    return fewest_contracts(
        exposure.clearing_member, exposure.nets, exposure.valuation, exposure.limit_2, book.settings
    )
