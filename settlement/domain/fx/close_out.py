"""The fewest own-account contracts that a clearing member must close to be within a limit.

Exposure is a sum over nets. Each contract that moves a net towards zero saves the same amount,
and one that moves it past zero, or away from it, costs. So taking the dearest contracts first,
and stopping each net at zero, needs the fewest.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from settlement.domain.fx.book import Book, Series
from settlement.domain.fx.netting import Net
from settlement.domain.fx.settings import Settings
from settlement.domain.money import Money, net_by_currency
from settlement.domain.rates import Valuation
from settlement.errors import SettlementError

Side = Literal["long", "short"]


class CloseOutError(SettlementError):
    pass


@dataclass(frozen=True, slots=True)
class ClosingTrade:
    member: str
    account: str
    series: Series
    side: Side  # of the position that is closed
    contracts: int

    def __str__(self) -> str:
        return f"{self.contracts:,} {self.side} {self.series} in {self.member} {self.account}"


@dataclass(frozen=True)
class CloseOut:
    """If it does not cure, the trades are those that bring the exposure lowest."""

    clearing_member: str
    trades: Sequence[ClosingTrade]
    cures: bool
    exposure_after: Decimal

    @property
    def contracts(self) -> int:
        return sum(trade.contracts for trade in self.trades)


def fewest_contracts(
    member: str, nets: Sequence[Net], rates: Valuation, limit: Decimal, settings: Settings
) -> CloseOut:
    paid = net_by_currency(net.pay for net in nets)
    trades: list[ClosingTrade] = []
    dearest_first = sorted(
        (net for net in nets if net.contracts), key=lambda net: -rates.to_eur(_paid_for(net, 1))
    )
    for net in dearest_first:
        if rates.total_eur(paid) <= limit:
            break
        own = _own_positions(net, settings)
        most = min(abs(net.contracts), sum(position.contracts for position in own))
        contracts = _enough(net, most, paid, rates, limit)
        trades += _take(own, contracts)
        paid = net_by_currency([*paid, -_paid_for(net, contracts)])
    after = rates.total_eur(paid)
    return CloseOut(member, trades, after <= limit, after)


def _paid_for(net: Net, contracts: int) -> Money:
    return Money(net.pay.amount / abs(net.contracts) * contracts, net.pay.currency)


def _enough(net: Net, most: int, paid: list[Money], rates: Valuation, limit: Decimal) -> int:
    """The fewest of the net's contracts that cure, or else `most`."""

    def cures(contracts: int) -> bool:
        return rates.total_eur([*paid, -_paid_for(net, contracts)]) <= limit

    return bisect_left(range(most), True, key=cures) if cures(most) else most


def _own_positions(net: Net, settings: Settings) -> list[ClosingTrade]:
    """Those on the same side as the net, the largest first."""
    prefixes = tuple(prefix.upper() for prefix in settings.limits.own_accounts)
    own = []
    for each in net.deliveries:
        if each.member == net.clearing_member and each.account.upper().startswith(prefixes):
            side: Side = "long" if each.series.direction * net.contracts > 0 else "short"
            size = each.long if side == "long" else each.short
            own.append(ClosingTrade(each.member, each.account, each.series, side, size))
    return sorted(own, key=lambda position: -position.contracts)


def _take(positions: list[ClosingTrade], contracts: int) -> Iterator[ClosingTrade]:
    for position in positions:
        if taken := min(contracts, position.contracts):
            yield replace(position, contracts=taken)
            contracts -= taken


def apply_close_out(book: Book, close_out: CloseOut) -> Book:
    """The book without those contracts, to measure exposure on.

    It no longer balances, and so cannot be settled: who takes the other side is known only
    from the next positions that are loaded.
    """
    left: Counter[tuple[str, str, Series, Side]] = Counter()
    for trade in close_out.trades:
        left[trade.member, trade.account, trade.series, trade.side] += trade.contracts
    members = {trade.member for trade in close_out.trades}
    positions = []
    for p in book.positions:
        if p.member in members:
            long, short = left.pop((*p[:3], "long"), 0), left.pop((*p[:3], "short"), 0)
            p = p._replace(long=p.long - long, short=p.short - short)
        positions.append(p)
    if left or any(p.long < 0 or p.short < 0 for p in positions):
        raise CloseOutError(
            f"{close_out.clearing_member} no longer holds all that the proposal closes: "
            "run the limits again for a new one"
        )
    return replace(book, positions=positions)
