"""From a seed to a small book, everybody's behaviour and deeds, and the service's misfortunes."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from tests.promises.days import DAY, at, eve_of
from tests.promises.model import LETTERS, expiries, pair_of

MONTHS = (
    "2026-11",  # winter
    "2026-07",  # summer
    "2026-06",  # the dollar settles three days after the rest
    "2025-04",  # S would be Good Friday, so S-1 and S are five days apart
    "2026-03",  # the yen settles later
    "2022-04",  # the limits begin before Easter
)
PRODUCTS = ("EU", "EF", "EP", "PU", "PF", "UF", "AU", "AY", "EA", "EY", "UY", "NU")
PER_EURO = {"USD": "1.09", "GBP": "0.83", "CHF": "0.92", "JPY": "174", "AUD": "1.62", "NZD": "1.99"}
CLEARING_MEMBERS = {
    "ALDFR": "ALDRDEF0XXX",
    "BIRLO": "BIRCGB20XXX",
    "CEDZH": "CEDRCHZ0XXX",
    "DOGNY": "DOGWUS30XXX",
}
HEADERS = {
    "members": "member,name,clearing_member,bic,cls_access,cls_agent_bic,mt300_view",
    "accounts": "clearing_member,currency,bank_bic,account",
    "positions": "member,account,product,expiry,put_call,strike,long,short",
    "prices": "product,price",
    "exercises": "time,member,account,product,expiry,put_call,strike,action,quantity",
    "thresholds": "member,account,product,min_itm",
    "rates": "Date," + ",".join(PER_EURO),
}
SETTINGS = '[ccp]\nbic = "CCPXDEF0XXX"\n\n[provider]\nbic = "PROVDEF0XXX"\n'
DIALECTS = ("plain", "cbpr", "remittance", "mt", "status", "batch", "charges")
MISTAKES = ("wrong_amount", "wrong_date", "reversed", "wrong_party")
# The deeds of `meddling`, by when there is most for them to do.
BEFORE_THE_DEADLINE = ("chase", "amend", "rescind_early", "rescind_early", "resend")
AT_ANY_TIME = ("hold", "move_accounts", "resend", "record_paid", "settle_after_all")
AFTERWARDS = ("reverse_booking", "settle_after_all", "record_paid", "resend", "collect_claim")
TIDYING_UP = ("collect_claim", "record_bridged", "record_paid", "send_money_back")


class Deed(NamedTuple):
    at: datetime
    name: str
    arguments: tuple = ()


@dataclass(frozen=True)
class Drawn:
    seed: int
    months: list
    members: list
    first: dict  # rows by table name, as they are loaded on S-6
    final: dict  # as they are when exercise has closed
    scenario: dict
    deeds: list
    downtime: list  # from and to; a restart takes no time
    crashes: float  # the chance of dying after each publish, and before each acknowledgement


def files(tables):
    texts, tables = {}, dict(tables)
    texts["settlement.toml"] = SETTINGS + tables.pop("settings", "")
    for name, rows in tables.items():
        lines = [HEADERS[name], *(",".join(map(str, row)) for row in rows)]
        texts[f"{name}.csv"] = "\n".join(lines) + "\n"
    return texts


def write_book(folder, tables):
    folder.mkdir(exist_ok=True)
    for name, text in files(tables).items():
        (folder / name).write_text(text, encoding="utf-8")


def draw(seed):
    dice = Dice(seed)
    final, scenario = dice.book(), dice.scenario()
    scenario["bank"], final["settings"] = banking(seed)
    # The worst outage is too rare to be left to chance.
    downtime = dice.overnight_outage() if seed % 8 == 5 else dice.downtime()
    books = dice.mostly(final, dice.earlier(final)), final
    deeds, crashes = [*dice.loads(), *dice.deeds()], dice.mostly(0, 0.1, 0.3)
    return Drawn(seed, dice.months, dice.members, *books, scenario, deeds, downtime, crashes)


def banking(seed):
    """With dice of its own, so that a new dialect leaves the rest of a seed as it is."""
    dice = random.Random(f"bank {seed}")
    settings = f'[bank]\nprofile = "{dice.choice(("plain", "cbpr"))}"\n'
    for currency in LETTERS.values() if dice.random() < 0.5 else ():
        own = f'bank_bic = "OWNBDEF0XXX", account = "OURS{currency}"'
        settings += f"accounts.{currency} = {{ {own} }}\n"
    return {"dialect": dice.choice(DIALECTS)}, settings


class Dice(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        first = self.choice(MONTHS)
        self.months = [month for month in expiries() if month >= first][: 1 + (seed % 12 == 7)]
        self.members = self.sample(sorted(CLEARING_MEMBERS), self.choice((2, 2, 3, 3, 4)))
        self.products = self.sample(PRODUCTS, self.choice((1, 2, 2, 3)))
        self.per_euro = {
            currency: self._near(Decimal(rate), 500) for currency, rate in PER_EURO.items()
        }
        self.tables = {name: [] for name in HEADERS}

    def _near(self, number, basis_points, decimals=4):
        return round(number * (10000 + self.randint(-basis_points, basis_points)) / 10000, decimals)

    def mostly(self, usual, *others, unless=0.3):
        return self.choice(others) if self.random() < unless else usual

    def book(self):
        holders = [*self.members, "GUMFR"]
        self.tables["members"].append(("GUMFR", "Gumfr", self.members[0], "", "", "", ""))
        for member in self.members:
            self._member(member)
        for letters in self.products:
            self._product(
                letters, [(holder, account) for holder in holders for account in ("P1", "A1")]
            )
        first = expiries()[self.months[0]]["limit_1_from"]
        self.tables["rates"] = [
            (first + n * DAY, *(self._near(rate, 50) for rate in self.per_euro.values()))
            for n in range(0, 35 * len(self.months), 3)
        ]
        return {name: rows for name, rows in self.tables.items() if rows}

    def earlier(self, final):
        """With other prices, and a trade that is closed again before the expiry."""
        prices = [(x, self._near(price, 100, 3)) for x, price in final["prices"]]
        series, contracts = (f"FC{self.products[0]}", self.months[0], "", ""), self.randint(1, 9000)
        buyer, seller = self.members[:2]
        trade = [(buyer, "M1", *series, contracts, 0), (seller, "M1", *series, 0, contracts)]
        return final | {"prices": prices, "positions": [*final["positions"], *trade]}

    def _member(self, member):
        access = self.mostly(("direct", ""), ("third_party", "AGNTGB20XXX"))
        row = (
            member,
            member.title(),
            "",
            CLEARING_MEMBERS[member],
            *access,
            self.mostly("", "member"),
        )
        self.tables["members"].append(row)
        self.tables["accounts"] += [
            (member, x, f"P{x}DEF0XXX", member + x) for x in LETTERS.values()
        ]

    def _product(self, letters, accounts):
        base, quote = pair_of(f"FC{letters}").split("/")
        decimals = 3 if quote == "JPY" else 5
        cross = Decimal(self.per_euro.get(quote, 1)) / self.per_euro.get(base, 1)
        # A price on a strike gives futures and options whose instructions CLS cannot tell apart.
        at_the_money, step = round(cross, decimals - 2), Decimal(100).scaleb(-decimals)
        price = self.mostly(round(cross, decimals), at_the_money)
        self.tables["prices"].append((f"FC{letters}", price))
        options = [(side, at_the_money + n * step) for side in "CP" for n in (-5, 0, 5)]
        for month in self.months:
            self._series((f"FC{letters}", month, "", ""), accounts)
            for side, strike in self.sample(options, self.choice((0, 0, 1, 2))):
                gain = (price - strike if side == "C" else strike - price) * 100_000
                series = f"OC{letters}", month, side, strike
                self._requests(series, self._series(series, accounts), gain)

    def _series(self, series, accounts):
        held = {}
        for _ in range(self.choice((1, 1, 2, 3))):
            contracts = self.mostly(self.randint(1, 3), self.randint(4, 300), self.randint(4, 9000))
            for side in (0, 1):
                held.setdefault(self.choice(accounts), [0, 0])[side] += contracts
        self.tables["positions"] += [(*account, *series, *sides) for account, sides in held.items()]
        return held

    def _requests(self, series, held, gain):
        account, long = self.choice([(x, sides[0]) for x, sides in held.items() if sides[0]])
        thresholds = self.tables["thresholds"]
        threshold = (*account, series[0], 1000)
        if self.random() < 0.5:
            day = expiries()[series[1]]["expiry"]
            when = f"{day}T{self.mostly('15:30:00', '16:00:00', '16:00:01')}"
            action = "abandon" if gain >= 1000 else "exercise" if gain <= 0 else None
            if action:
                self.tables["exercises"].append(
                    (when, *account, *series, action, self.randint(1, long))
                )
        elif threshold not in thresholds:
            thresholds.append(threshold)

    def scenario(self):
        return {
            "seed": self.randrange(10**6),
            "members": {
                member: self._behaviour() for member in self.members if self.random() < 0.6
            },
            "provider": {
                "rescind_delay_minutes": self.mostly(0, 10, 30, 45, 90, unless=0.5),
                "silent": self.random() < 0.04,
                "funds_ccp": self.random() < 0.75,
                "buys": self.random() < 0.8,
            },
            "market": {
                "move": self.mostly("0.01", "0", "-0.01", "0.003", "0.08", unless=0.5),
                "open": self.random() < 0.85,
                "closed_days": self.mostly(0, 1, 2, unless=0.2),
                "depth": self.mostly("1", "0.5", "0.95", unless=0.2),
            },
            "network": {
                "duplicate": self.mostly(0, 0.1, 0.5, 1, unless=0.5),
                "reorder": self.mostly(0, 0.1, 0.5, 1, unless=0.5),
            },
        }

    def _behaviour(self):
        late = self.choice(("06:00", "22:59:59", "23:00", "23:05", "23:30", "23:59:59"))
        habits = ("never", late, late, "corrects_when_chased", self.choice(MISTAKES))
        paying = self.choice(("09:59:59", "10:00", "10:00:01", "10:15", "17:30"))
        behaviour = {
            "instructs": self.mostly("prompt", *habits, unless=0.75),
            "funds_cls": self.random() < 0.65,
            "pays_debits": self.mostly("prompt", "never", "half", paying, unless=0.6),
        }
        if self.random() < 0.2:
            behaviour["defaults_at"] = self._moment().isoformat()
        return behaviour

    def _dates(self):
        """An expiry day, and one of its value dates."""
        dates = expiries()[self.choice(self.months)]
        return dates["expiry"], dates[pair_of(f"FC{self.choice(self.products)}")]

    def _moment(self):
        """At or near a time when something happens."""
        expiry, day = self._dates()
        return self._around(
            *(at(expiry, clock) for clock in ("15:00", "22:30")),
            *(at(eve_of(day), clock) for clock in ("07:00", "12:00", "22:00", "23:00", "23:59")),
            *(at(day, clock) for clock in ("01:00", "07:00", "08:00", "09:00", "10:00", "18:00")),
        )

    def _around(self, *moments):
        seconds = self.mostly(0, -1, 1, -600, 420, unless=0.7)
        return self.choice(moments) + timedelta(seconds=seconds)

    def loads(self):
        """Mostly the feed sends the final book in time. Otherwise the loaded one is stale."""
        for month in self.months:
            dates = expiries()[month]
            expiry, eve = dates["expiry"], eve_of(dates["settlement_day"])
            if month != self.months[0]:
                yield Deed(
                    at(expiries()[self.months[0]]["limit_2_from"], "19:00"), "load", (month,)
                )
            if self.random() < 0.2:
                night = self._around(at(dates["limit_2_from"], "22:00"), at(expiry, "16:00"))
                yield Deed(night, "load", (month, True))
            late = self._around(*(at(x, y) for x in (expiry, eve) for y in ("07:00", "22:30")))
            late = max(late, at(expiry, "19:00"))
            yield self.mostly(
                Deed(at(expiry, "16:01"), "load", (month, True)),
                *[Deed(late, "load", (month, True)), Deed(late, "confirm", (month,))] * 3,
                Deed(at(expiry, "15:59"), "load", (month, True)),
                unless=0.15,
            )

    def deeds(self):
        for _ in range(self.choice((0, 0, 2, 4, 6, 9))):
            _, day = self._dates()
            eve = [at(eve_of(day), clock) for clock in ("06:00", "12:00", "22:00")]
            after = [at(day + n * DAY, x) for n in (0, 0, 3) for x in ("08:30", "10:20", "19:00")]
            choices = (
                Deed(self._around(*eve), self.choice(BEFORE_THE_DEADLINE)),
                Deed(self._moment(), self.choice(AT_ANY_TIME)),
                Deed(self._around(*after), self.choice(AFTERWARDS)),
            )
            yield self.choices(choices, (1, 2, 3))[0]
        if self.random() < 0.5:
            evening = at(self._dates()[1] + self.choice((0, 4)) * DAY, "19:30")
            yield from (Deed(evening, name) for name in TIDYING_UP)

    def downtime(self):
        spans = []
        for start in sorted(self._moment() for _ in range(self.choice((0, 0, 1, 1, 2, 3)))):
            if not spans or start > spans[-1][1]:
                minutes = self.choice((0, 5, 40, 180, 750, 750, 1500, 4000))
                spans.append((start, start + timedelta(minutes=minutes)))
        return spans

    def overnight_outage(self):
        _, day = self._dates()
        return [(at(eve_of(day), "22:00"), at(day, self.choice(("09:45", "10:30", "17:45"))))]
