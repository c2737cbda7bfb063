"""From a seed to a week or two of trading, the feed's habits, and the service's misfortunes."""

import random
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from tests.promises.clearing import model
from tests.promises.clearing.feed import HABITS, on_time
from tests.promises.clearing.tables import PLAIN, Account, Book, Series, Terms, Trade, csv_text
from tests.promises.days import DAY, at, eve_of
from tests.promises.draw import (
    CLEARING_MEMBERS,
    HEADERS,
    PER_EURO,
    PRODUCTS,
    SETTINGS,
    Deed,
    banking,
)
from tests.promises.model import LETTERS, expiries, pair_of

# The first day of each period, and a pair that has something to show in it.
PERIODS = (
    ("2026-11-16", "EY"),  # both kinds of future expire, and then the yen is closed
    ("2026-11-24", "EU"),  # Thanksgiving, and the month's end
    ("2026-04-28", "UY"),  # the month's end, May Day, and then the yen is closed for three days
    ("2026-03-26", "EP"),  # the clocks change, the month ends, and Easter follows
    ("2026-06-15", "UF"),  # an expiry whose dollars settle three days late
    ("2026-12-22", "EF"),  # the year's end
    ("2026-10-26", "NU"),  # a month that ends on a Saturday
)
CLOCKS = ("00:30", "07:59:59", "08:00", "10:15", "11:59:59", "12:00:01", "14:58", "15:00:01")
CLOCKS += ("09:05", "09:05", "11:00", "16:40", "20:00", "21:30", "22:00")


@dataclass(frozen=True)
class Drawn:
    seed: int
    book: Book
    habits: list  # the feed's, on each day
    sent_along: dict  # the files that the feed's folder has beside a day's tables
    scenario: dict
    deeds: list
    downtime: list  # from and to; a restart takes no time
    crashes: float  # the chance of dying after each publish, and before each acknowledgement


def draw(seed):
    dice = Dice(seed)
    dialect, bank_settings = banking(seed)
    book = dice.book(bank_settings)
    habits = [dice.mostly(on_time, *HABITS, unless=0.5) for _ in book.days]
    deeds = [*dice.loads(habits), *dice.deeds()]
    scenario = dice.scenario() | {"bank": dialect}
    names = [habit.__name__ for habit in habits]
    along, misfortunes = (
        book.files if seed % 3 == 2 else {},
        (dice.downtime(), dice.mostly(0, 0.1, 0.3)),
    )
    return Drawn(seed, book, names, along, scenario, deeds, *misfortunes)


class Dice(random.Random):
    def __init__(self, seed):
        super().__init__(f"clearing {seed}")
        first, letters = PERIODS[seed % len(PERIODS)]
        self.days = [date.fromisoformat(first)]
        for _ in range(self.choice((4, 4, 5, 7))):
            self.days.append(model.next_day(self.days[-1]))
        self.members = sorted(self.sample(sorted(CLEARING_MEMBERS), self.choice((2, 3, 3))))
        self.clearers = {x: x for x in self.members} | {"GUMFR": self.choice(self.members)}
        self.accounts = [Account(member, name) for member in self.clearers for name in ("P1", "A1")]
        self.terms = self._terms()
        self.prices = self._first_prices(sorted({letters, self.choice(PRODUCTS)}))
        self.trades, self.traded = [], {}  # all of them, and by day

    def mostly(self, usual, *others, unless=0.3):
        return self.choice(others) if self.random() < unless else usual

    def _terms(self):
        """A size of 12.5 and the fees' odd decimals leave something to round."""
        size, tick = self.choice((("10", "1"), ("12.5", "0.01"), ("25", "0.5")))
        fees = (Decimal(self.randint(0, 9999)).scaleb(-4) for _ in range(4))
        currency = self.choice(("EUR", "EUR", "CHF", "JPY"))
        return Terms(currency, Decimal(size), Decimal(tick), 50, *fees)

    def _first_prices(self, pairs):
        months = [month for month, x in expiries().items() if x["expiry"] >= self.days[0]][:2]
        prices = {Series(PLAIN, month): Decimal(11800) for month in months[: self.randint(1, 2)]}
        for letters in pairs:
            base, quote = pair_of(f"FC{letters}").split("/")
            cross = Decimal(PER_EURO.get(quote, 1)) / Decimal(PER_EURO.get(base, 1))
            for month in months[: self.randint(1, 2)]:
                prices[Series(f"FC{letters}", month)] = cross
            for side in self.sample("CP", self.randint(0, 2)):
                strike = round(cross, 1 if quote == "JPY" else 3)
                prices[Series(f"OC{letters}", months[0], side, strike)] = cross / 100
        return {series: self.near(series, price, 30) for series, price in prices.items()}

    def near(self, series, price, basis_points):
        moved = price * (10000 + self.randint(-basis_points, basis_points)) / 10000
        tick = model.tick_of(series.product, self.terms)
        return round(moved / tick) * tick

    def book(self, bank_settings):
        positions = {}
        for series in self.sample(list(self.prices), self.randint(1, len(self.prices))):
            contracts = self._quantity()
            long, short = self.sample(self.accounts, 2)
            positions |= {(long, series): (contracts, 0), (short, series): (0, contracts)}
        fx_fee, eve = self.choice((Decimal(0), Decimal("0.305"))), eve_of(self.days[0])
        files = self._files(bank_settings, fx_fee)
        return Book(
            eve, self.days, self.clearers, self.terms, fx_fee, positions, self.prices, files
        )

    def _files(self, bank_settings, fx_fee):
        fees = [f"{name} = {fee}" for name, fee in self.terms._asdict().items() if "fee" in name]
        settings = [SETTINGS + bank_settings, "[clearing.terms.future]", *fees]
        settings += ["[clearing.terms.fx_future]", f"transaction_fee = {fx_fee}", ""]
        members = [(x, x.title(), "", CLEARING_MEMBERS[x], "direct", "", "") for x in self.members]
        members.append(("GUMFR", "Gumfr", self.clearers["GUMFR"], "", "", "", ""))
        accounts = [(m, x, f"P{x}DEF0XXX", m + x) for m in self.members for x in LETTERS.values()]
        rates = [(self.days[0] + n * DAY, *PER_EURO.values()) for n in range(-3, 33, 3)]
        contract = PLAIN, "future", *self.terms[:4]
        return {
            "settlement.toml": "\n".join(settings),
            "members.csv": csv_text(HEADERS["members"], members),
            "accounts.csv": csv_text(HEADERS["accounts"], accounts),
            "rates.csv": csv_text(HEADERS["rates"], rates),
            "contracts.csv": csv_text(
                "product,family,currency,size,tick,block_minimum", [contract]
            ),
        }

    def _quantity(self):
        return self.mostly(self.randint(1, 9), self.randint(10, 400))

    def loads(self, habits):
        for day, habit in zip(self.days, habits, strict=True):
            trades = [self._trade(day, n == 0) for n in range(self.choice((0, 3, 6, 10)))]
            self.traded[day] = trades
            self.prices = {x: self.near(x, price, 25) for x, price in self.prices.items()}
            prices = {x: price for x, price in self.prices.items() if model.last_day(x) >= day}
            yield from habit(self, day, trades, prices)

    def _trade(self, day, is_first):
        """The first may be of the evening before. A table of nothing else would show no day."""
        series = self.choice(list(self.prices))
        evening = at(eve_of(day), "22:15:01")
        time = at(day, self.choice(CLOCKS))
        time = self.mostly(time, evening, evening + DAY / 24, unless=0.5 * is_first)
        type = self.mostly("book", "block", "transfer", unless=0.4)
        quantity, price = self._quantity(), self.near(series, self.prices[series], 20)
        if type == "block":
            # Only the service can value an option, so its blocks are too small to get that far.
            too_few = 1 if series.put_call else self.mostly(0, 1)
            quantity = model.block_minimum(series.product, self.terms) - too_few
            price = self.mostly(price, self.near(series, price * Decimal("1.2"), 0), unless=0.2)
        if self.random() < 0.05:
            price += model.tick_of(series.product, self.terms) / 2
        price = "" if type == "transfer" else price
        buyer, seller = ((x, self.mostly("open", "close")) for x in self.sample(self.accounts, 2))
        id = f"T{self.randrange(1000):03d}-{len(self.trades)}"
        self.trades.append(Trade(time, id, type, series, quantity, price, *buyer, *seller))
        return self.trades[-1]

    def scenario(self):
        late = self.choice(("07:59:59", "08:00:01", "09:00", "10:15", "17:30"))
        habits = {
            x: self.mostly("prompt", "never", "half", late, unless=0.45) for x in self.members
        }
        return {
            "seed": self.randrange(10**6),
            "members": {member: {"pays_debits": habit} for member, habit in habits.items()},
            "network": {
                name: self.mostly(0, 0.1, 0.5, 1, unless=0.5) for name in ("duplicate", "reorder")
            },
        }

    def _moment(self):
        """At or near a time when something happens."""
        clock = self.choice(("07:30", "08:00", "09:00", "13:00", "22:00", "22:15", "22:30"))
        seconds = self.mostly(0, -1, 1, -600, 420, unless=0.7)
        return at(self.choice(self.days), clock) + timedelta(seconds=seconds)

    def deeds(self):
        if self.random() < 0.3:
            member, start = self.choice(("*", *self.members)), self._moment()
            yield Deed(start, "hold", (member,))
            yield Deed(start + self.choice((1, 12, 40)) * DAY / 24, "release", (member,))
        if self.random() < 0.35:
            declared = self._moment()
            since = declared - self.mostly(0, 3, 30) * DAY / 24
            yield Deed(declared, "default", (self.choice(self.members), since))
            for trade in self.sample(self.trades, len(self.trades) // 4):
                yield Deed(at(trade.time.date(), "22:12"), "default_trade", (trade.id,))
        for trade in self.sample(self.trades, len(self.trades) // 12):
            yield Deed(
                at(trade.time.date(), self.mostly("22:11", "22:50")), "withdraw", (trade.id,)
            )

    def downtime(self):
        spans = []
        for start in sorted(self._moment() for _ in range(self.choice((0, 0, 1, 1, 2)))):
            if not spans or start > spans[-1][1]:
                minutes = self.choice((0, 40, 180, 750, 1500, 4000, 7000))
                spans.append((start, start + timedelta(minutes=minutes)))
        return spans
