"""The checker's own reading of a book. It takes clean CSV and default settings."""

import csv
from collections import Counter
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tests.promises.days import FRANKFURT, at
from tests.support import DATA

CONTRACT = 100_000
CENT = Decimal("0.01")
OLDEST_RATES = 4  # in days
# A product's code is F or O, then C, then a letter for each currency.
LETTERS = {"E": "EUR", "U": "USD", "F": "CHF", "P": "GBP", "A": "AUD", "Y": "JPY", "N": "NZD"}


def pair_of(product):
    return f"{LETTERS[product[2]]}/{LETTERS[product[3]]}"


def table(path):
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def expiries():
    """By month: the expiry day, and each pair's value date, as QuantLib gives them."""
    return {
        row.pop("month"): {name: date.fromisoformat(day) for name, day in row.items()}
        for row in table(DATA / "calendar.csv")
    }


class Holding(NamedTuple):
    expiry: str
    member: str
    account: str
    product: str
    put_call: str
    strike: Decimal | None

    @classmethod
    def of(cls, expiry, member, account, product, put_call, strike):
        return cls(expiry, member, account, product, put_call, Decimal(strike) if strike else None)

    @property
    def series(self):
        return self.expiry, self.product, self.put_call, self.strike


class NetKey(NamedTuple):
    month: str
    member: str
    pair: str
    kind: str
    rate: Decimal

    @property
    def value_date(self):
        return expiries()[self.month][self.pair]


def _holding(row):
    return Holding.of(*(row[name] for name in Holding._fields))


class Model:
    """One month of a book, as one load brought it."""

    def __init__(self, folder, month):
        def rows(name):
            every = table(Path(folder) / f"{name}.csv")
            return [row for row in every if row.get("expiry", month) == month]

        self.month, self.dates = month, expiries()[month]
        self.members = {row["member"]: row for row in rows("members")}
        self.accounts = {
            (x["clearing_member"], x["currency"]): (x["bank_bic"], x["account"])
            for x in rows("accounts")
        }
        self.prices = {pair_of(row["product"]): Decimal(row["price"]) for row in rows("prices")}
        self.positions = {_holding(x): (int(x["long"]), int(x["short"])) for x in rows("positions")}
        self._rates = {date.fromisoformat(row.pop("Date")): row for row in rows("rates")}
        self._thresholds = {
            (x["member"], x["account"], x["product"]): Decimal(x["min_itm"])
            for x in rows("thresholds")
        }
        self._requests = rows("exercises")

    def clearer_of(self, member):
        return self.members[member]["clearing_member"] or member

    def net_of(self, holding):
        pair, kind = pair_of(holding.product), "options" if holding.put_call else "futures"
        rate = holding.strike or self.prices[pair]
        return NetKey(self.month, self.clearer_of(holding.member), pair, kind, rate)

    def is_automatic(self, holding, threshold=CENT):
        gain = (self.prices[pair_of(holding.product)] - holding.strike) * CONTRACT
        return (gain if holding.put_call == "C" else -gain) >= threshold

    def delivered_long(self, holding, defaulted_at=None):
        """A future's whole long position; of an option's, what is exercised."""
        long, _ = self.positions[holding]
        if not holding.put_call:
            return long
        closes, asked = (
            min(filter(None, (at(self.dates["expiry"], "16:00"), defaulted_at))),
            Counter(),
        )
        for row in self._requests:
            made = datetime.fromisoformat(row["time"][:19]).replace(tzinfo=FRANKFURT)
            if _holding(row) == holding and made <= closes:
                asked[row["action"]] += int(row["quantity"])
        threshold = self._thresholds.get((holding.member, holding.account, holding.product), CENT)
        if self.is_automatic(holding, threshold):
            return long - asked["abandon"]
        return asked["exercise"]

    def nets(self, delivered):
        """The legs of each net that is not zero. `delivered` has holding, long and short."""
        contracts = Counter()
        for holding, long, short in delivered:
            sign = -1 if holding.put_call == "P" else 1
            contracts[self.net_of(holding)] += sign * (long - short)
        return {key: legs(key, count) for key, count in contracts.items() if count}

    def reference_rates(self, day):
        """Units for one euro. None if there are none that are young enough."""
        latest = max((each for each in self._rates if each <= day), default=None)
        if latest and (day - latest).days <= OLDEST_RATES:
            row = self._rates[latest]
            return {"EUR": Decimal(1)} | {name: Decimal(x) for name, x in row.items() if name}
        return None

    def per_euro(self, day):
        """Without reference rates, each currency has its shortest chain of final prices."""
        if rates := self.reference_rates(day):
            return rates
        traded, rates = {pair_of(x.product) for x in self.positions}, {"EUR": Decimal(1)}
        for _ in traded:
            known = dict(rates)
            for base, quote in (pair.split("/") for pair in sorted(traded)):
                if base in known:
                    rates.setdefault(quote, known[base] * self.prices[f"{base}/{quote}"])
                elif quote in known:
                    rates.setdefault(base, known[quote] / self.prices[f"{base}/{quote}"])
        return rates


def legs(key, contracts):
    """What the member receives in each currency; negative is what it pays."""
    base, quote = key.pair.split("/")
    return {base: Decimal(contracts * CONTRACT), quote: -contracts * CONTRACT * key.rate}
