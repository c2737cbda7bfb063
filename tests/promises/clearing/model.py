"""The checker's own clearing: what each day leaves each member to pay or receive.

It knows given prices only, and of the entry interval only that a price is near or far out.
"""

from collections import Counter, defaultdict
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from itertools import count
from typing import NamedTuple

from tests.promises.clearing.tables import PLAIN, Series
from tests.promises.days import DAY, FRANKFURT, at, is_open
from tests.promises.model import CONTRACT, expiries, pair_of

FAR_OUT = Decimal("0.15")


class Owed(NamedTuple):
    currency: str
    amount: Decimal  # positive is owed to the member
    value_date: date
    due_at: datetime


class Cleared(NamedTuple):
    day: date
    cash: dict  # by account, series, kind and currency
    positions: dict  # long and short, by account and series
    ended: dict  # likewise, of the series whose last day this is
    refused: list  # each trade with its reason
    owed: dict  # a list for each clearing member
    prices: dict
    marked: set  # the series whose prices were used


def next_day(day, currency="EUR"):
    return next(later for n in count(1) if is_open(later := day + n * DAY, currency))


def last_day(series):
    if series.product != PLAIN:
        return expiries()[series.expiry]["expiry"]
    fifteenth = date.fromisoformat(f"{series.expiry}-15")
    friday = fifteenth + (4 - fifteenth.weekday()) % 7 * DAY
    return next(day for n in count() if is_open(day := friday - n * DAY))


def trading_ends(series):
    return at(last_day(series), "12:00" if series.product == PLAIN else "15:00")


def currency_of(product, terms):
    return terms.currency if product == PLAIN else pair_of(product)[4:]


def tick_of(product, terms):
    if product == PLAIN:
        return terms.tick
    return Decimal("0.001" if product.endswith("Y") else "0.00001")


def block_minimum(product, terms):
    return {PLAIN: terms.block_minimum, "FCEU": 200, "OCEU": 500}.get(product, 100)


def rounded(amount, currency):
    return amount.quantize(Decimal(1 if currency == "JPY" else "0.01"), ROUND_HALF_UP)


class MissingPrice(Exception):
    pass


class Day:
    """One day, from the one before. `frozen` says whether a default stops a trade."""

    def __init__(self, book, day, before, fees, trades, prices, frozen):
        self._book, self._day, self._before, self._prices = book, day, before, prices
        self.fees, self._cash, self._marked, refused = Counter(fees), Counter(), set(), []
        self._held = defaultdict(lambda: [0, 0], {k: list(v) for k, v in before.positions.items()})
        for (account, series), (long, short) in before.positions.items():
            self._mark(account, series, long - short, before.prices.get(series))
        for trade in sorted(trades):
            reason = self._breach(trade) or (frozen(trade) and "default") or self._take(trade)
            refused += [(trade, reason)] if reason else []
        held = {key: tuple(sides) for key, sides in self._held.items() if any(sides)}
        ended = {key: sides for key, sides in held.items() if last_day(key[1]) == day}
        staying = {key: sides for key, sides in held.items() if key not in ended}
        self._charge_for(staying, ended)
        self._collect_fees()
        cash = {key: amount for key, amount in self._cash.items() if amount}
        owed = self._net(cash)
        self.cleared = Cleared(day, cash, staying, ended, refused, owed, prices, self._marked)

    def _value(self, series, price):
        size = self._book.terms.size if series.product == PLAIN else CONTRACT
        return rounded(price * size, currency_of(series.product, self._book.terms))

    def _today(self, series):
        if series not in self._prices:
            raise MissingPrice(series)
        self._marked.add(series)
        return self._prices[series]

    def _pay(self, account, series, kind, amount):
        self._cash[account, series, kind, currency_of(series.product, self._book.terms)] += amount

    def _mark(self, account, series, net, since):
        """From that price to today's. An option has no variation, but needs its prices."""
        ends, future_price = last_day(series) == self._day, self._today(series.future)
        if not series.put_call:
            gain = self._value(series, future_price) - self._value(series, since or future_price)
            self._pay(account, series, "final" if ends else "variation", net * gain)
        elif not ends:
            self._today(series)

    def _breach(self, trade):
        series, terms = trade.series, self._book.terms
        if last_day(series) < self._day or trade.time > trading_ends(series):
            return "not_listed"
        if trade.type != "transfer" and trade.price % tick_of(series.product, terms):
            return "off_tick"
        if trade.type in ("book", "transfer"):
            return None
        opens, closes = ("08:00", "20:00") if series.put_call else ("00:00", "23:00")
        opens, closes = ("08:00", "22:00") if series.product == PLAIN else (opens, closes)
        today = trade.time.astimezone(FRANKFURT).date()
        if not at(today, opens) <= trade.time <= at(today, closes):
            return "outside_hours"
        if trade.quantity < block_minimum(series.product, terms):
            return "below_minimum"
        before = self._before.prices.get(series)
        return "outside_interval" if before and abs(trade.price / before - 1) > FAR_OUT else None

    def _take(self, trade):
        if trade.type == "transfer":
            return self._transfer(trade)
        series, terms = trade.series, self._book.terms
        fee = terms.transaction_fee if trade.type == "book" else terms.off_book_fee
        fee = fee if series.product == PLAIN else 0 if series.put_call else self._book.fx_fee
        self._add(trade.buyer, series, 0, trade.quantity, trade.buyer_effect)
        self._add(trade.seller, series, 1, trade.quantity, trade.seller_effect)
        for account, bought in (trade.buyer, trade.quantity), (trade.seller, -trade.quantity):
            self._mark(account, series, bought, trade.price)
            if series.put_call:
                self._pay(account, series, "premium", -bought * self._value(series, trade.price))
            self._charge(self._day, account, series, "transaction", fee * trade.quantity)
        return None

    def _transfer(self, trade):
        series, quantity = trade.series, trade.quantity
        if self._held[trade.seller, series][0] >= quantity:
            self._held[trade.seller, series][0] -= quantity
            self._add(trade.buyer, series, 0, quantity, trade.buyer_effect)
        elif self._held[trade.buyer, series][1] >= quantity:
            self._held[trade.buyer, series][1] -= quantity
            self._add(trade.seller, series, 1, quantity, trade.seller_effect)
        else:
            return "position"
        for account, bought in (trade.buyer, quantity), (trade.seller, -quantity):
            self._mark(account, series, bought, self._before.prices.get(series))
        return None

    def _add(self, account, series, side, quantity, effect):
        sides = self._held[account, series]
        closed = min(quantity, sides[1 - side]) if effect == "close" else 0
        sides[1 - side] -= closed
        sides[side] += quantity - closed

    def _charge(self, day, account, series, kind, amount):
        self.fees[f"{day:%Y-%m}", account, series.product, kind] += amount

    def _charge_for(self, staying, ended):
        terms, nights = self._book.terms, (next_day(self._day) - self._day).days
        for (account, series), sides in staying.items():
            for night in range(nights) if series.product == PLAIN else ():
                fee = terms.maintenance_fee * sum(sides)
                self._charge(self._day + night * DAY, account, series, "maintenance", fee)
        for (account, series), sides in ended.items():
            if series.product == PLAIN:
                fee = terms.cash_settlement_fee * sum(sides)
                self._charge(self._day, account, series, "cash_settlement", fee)

    def _collect_fees(self):
        if next_day(self._day).month != self._day.month:
            for key in [key for key in self.fees if key[0] == f"{self._day:%Y-%m}"]:
                fee = rounded(Decimal(self.fees.pop(key)), "EUR")
                self._cash[key[1], Series(key[2], ""), "fees", "EUR"] -= fee

    def _net(self, cash):
        totals, owed = Counter(), defaultdict(list)
        for (account, _, _, currency), amount in cash.items():
            totals[self._book.clearers[account.member], currency] += amount
        for (member, currency), amount in sorted(totals.items()):
            value_date = next_day(self._day, currency)
            due_at = at(value_date, "09:00" if currency in ("CHF", "GBP") else "08:00")
            owed[member] += [Owed(currency, amount, value_date, due_at)] if amount else []
        return owed


def deliveries(book, cleared):
    """Each clearing member's net purchase of the base currency, by product and rate."""
    nets = Counter()
    for (account, series), (long, short) in cleared.ended.items():
        if series.product == PLAIN:
            continue
        final = cleared.prices[series.future]
        way = -1 if series.put_call == "P" else 1
        # Nobody abandons, so an option in the money is exercised and assigned in full.
        if not series.put_call or way * (final - series.strike) > 0:
            key = book.clearers[account.member], series.product, series.strike or final
            nets[key] += way * (long - short) * CONTRACT
    return {key: amount for key, amount in nets.items() if amount}
