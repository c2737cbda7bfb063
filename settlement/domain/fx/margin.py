"""Additional margin on deliveries that are not yet final."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from settlement.domain.fx.book import Book
from settlement.domain.fx.netting import ExpiryRun, Net
from settlement.domain.fx.settings import Settings
from settlement.domain.money import EUR, ZERO, Money
from settlement.domain.rates import ReferenceRates

# Easter and Christmas leave five days between two fixings. More than a week is missing data.
_LONGEST_GAP_DAYS = 7

History = list[tuple[date, Decimal]]


@dataclass(frozen=True, slots=True)
class Margin:
    clearing_member: str
    pair: str
    amount: Money
    parameter: Decimal
    basis: str
    warning: str = ""


class Parameter(NamedTuple):
    value: Decimal
    basis: str
    warning: str = ""


def margins(book: Book, run: ExpiryRun) -> list[Margin]:
    """One for each clearing member and pair that has an instruction, even if they offset."""
    instructed: dict[tuple[str, str], list[Net]] = defaultdict(list)
    for net in run.nets:
        if net.instruction:
            instructed[net.clearing_member, net.pair].append(net)
    parameters = {
        pair: margin_parameter(pair, book.rates, run.trade_date, book.settings)
        for pair in run.prices
    }
    return [
        _margin(member, pair, nets, run.prices[pair], parameters[pair])
        for (member, pair), nets in instructed.items()
    ]


def _margin(
    member: str, pair: str, nets: Sequence[Net], price: Decimal, parameter: Parameter
) -> Margin:
    value, currency = sum(net.base.amount for net in nets) * price, pair[4:]
    # Options deliver at their strike, so legs that offset in the base currency can still lose.
    loss = max(ZERO, -value - sum(net.quote.amount for net in nets))
    amount = Money.rounded(abs(value) * parameter.value + loss, currency)
    basis = parameter.basis
    if loss:
        basis += f"; plus {Money(loss, currency)} that the instructions lose at the final price"
    return Margin(member, pair, amount, parameter.value, basis, parameter.warning)


def margin_parameter(pair: str, rates: ReferenceRates, day: date, settings: Settings) -> Parameter:
    rules = settings.margin
    minimum = rules.minimum_chf if "CHF" in pair.split("/") else rules.minimum
    history, needed = _history(pair, rates, day), min(rules.windows) + 1
    if len(history) < needed:
        return Parameter(minimum, f"the minimum, as there are fewer than {needed} daily rates")
    recent = _since_last_gap(history[-max(rules.windows) - 1 :])
    if fault := _fault(recent, day, needed, settings.rates.max_age_days):
        warning = f"the {pair} rate history {fault}, so the minimum margin parameter applies"
        return Parameter(minimum, f"the minimum, as the rate history {fault}", warning)
    returns = [(after / before).ln() for (_, before), (_, after) in pairwise(recent)]
    volatility, window = max((ewma_volatility(returns, n), n) for n in rules.windows)
    scale = Decimal(rules.holding_days).sqrt() * rules.risk_factor * rules.liquidity_factor
    # Rounded, so that a member can work out its margin from the parameter that it is told.
    measured = round(volatility * scale, 6)
    basis = f"{window}-day EWMA volatility of {volatility:.4%} a day up to {recent[-1][0]}"
    if measured < minimum:
        return Parameter(minimum, f"the minimum, as the {basis} gives only {measured:.4%}")
    return Parameter(measured, basis)


def ewma_volatility(returns: Sequence[Decimal], window: int) -> Decimal:
    """Of the last `window` returns, oldest first, about a mean of zero."""
    decay = 1 - Decimal(2) / (window + 1)
    squares = weights = ZERO
    for each in returns[-window:]:
        squares, weights = squares * decay + each * each, weights * decay + 1
    return (squares / weights).sqrt()


def _history(pair: str, rates: ReferenceRates, day: date) -> History:
    history = []
    for fixed in sorted(each for each in rates if each <= day):
        base, quote = (Decimal(1) if c == EUR else rates[fixed].get(c) for c in pair.split("/"))
        if base and quote:
            history.append((fixed, quote / base))
    return history


def _since_last_gap(history: History) -> History:
    """A move over missing weeks is not one day's move."""
    for place in range(len(history) - 1, 0, -1):
        if (history[place][0] - history[place - 1][0]).days > _LONGEST_GAP_DAYS:
            return history[place:]
    return history


def _fault(recent: History, day: date, needed: int, max_age_days: int) -> str:
    if (day - recent[-1][0]).days > max_age_days:
        return f"is stale (it ends on {recent[-1][0]})"
    return f"has a gap before {recent[0][0]}" if len(recent) < needed else ""
