"""Large invented books. The same arguments always give the same book."""

import csv
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import chain, product
from math import ceil
from pathlib import Path
from random import Random
from string import ascii_uppercase

from settlement.domain.fx.products import Listing, standard_listings

MONTH, EXPIRY, TRADING_DAY = "2026-11", "2026-11-18", "2026-11-12"
PER_EUR = {"EUR": 1, "USD": "1.0968", "GBP": "0.8329", "CHF": "0.9243", "JPY": "174.85"}
PER_EUR |= {"AUD": "1.6294", "NZD": "1.9951"}
NCMS_EACH = 4
Row = tuple[object, ...]
Contract = tuple[str, str, str]  # product, put or call, strike


def write_book(
    folder: Path, positions: int, members: int = 100, strikes: int = 10, seed: int = 1
) -> None:
    """Exactly `positions` rows in random order, in all 12 pairs, with calls and puts.

    Each clearing member has four NCMs. The accounts are as many as it takes for each to hold
    half of the series. One long option in 100 has a request, so assignment has to draw lots.
    With enough positions there are nearly `members` x 12 x (1 + `strikes`) instructions.
    """
    random = Random(seed)
    clearers = [f"CM{number:04}" for number in range(members)]
    everybody = [*clearers, *(f"{cm}N{n}" for cm in clearers for n in range(NCMS_EACH))]
    contracts = [each for listing in standard_listings() for each in _contracts(listing, strikes)]
    contracts = contracts[: positions // 2]
    accounts = ceil(2 * ceil(positions / len(contracts)) / len(everybody))
    names = ["P1", "M1", *(f"A{n}" for n in range(1, accounts))][:accounts]
    holders = list(product(everybody, names))
    rows: list[Row] = []
    for number, contract in enumerate(contracts):
        count = len(range(number, positions, len(contracts)))
        rows += _series(contract, random.sample(holders, count), random)
    random.shuffle(rows)
    folder.mkdir(parents=True, exist_ok=True)
    _write_parties(folder, clearers, everybody[members:])
    _write_market(folder)
    series = "member,account,product,expiry,put_call,strike"
    _write(folder / "positions.csv", f"{series},long,short", rows)
    _write(folder / "exercises.csv", f"time,{series},action,quantity", _requests(rows, random))


def write_book_of_instructions(
    folder: Path, instructions: int, seed: int = 1, strikes: int = 10
) -> None:
    """A book that nets to about that many instructions, of two members at least.

    Each member has half of the series in each of its ten accounts.
    """
    members = max(2, round(instructions / (11.8 * (1 + strikes))))
    write_book(folder, members * 60 * (1 + 2 * strikes), members, strikes, seed)


def write_day_of_trades(folder: Path, trades: int, is_untidy: bool = False, seed: int = 1) -> None:
    """One day's trades between the two accounts each of 100 clearing members and their NCMs.

    They are in three months of all 12 futures, and a fifth are in options on the first month.
    One in 100 is a block, and a third of the sides close. With `is_untidy` the times have
    milliseconds and the rows are shuffled.
    """
    random = Random(seed)
    clearers = [f"CM{number:04}" for number in range(100)]
    ncms = [f"{cm}N{n}" for cm in clearers for n in range(NCMS_EACH)]
    accounts = list(product([*clearers, *ncms], ("P1", "A1")))
    futures, options = [], []
    for each in standard_listings():
        months = MONTH, "2026-12", "2027-01"
        futures += [((each.future, month, "", ""), _price(each), each.tick) for month in months]
        for code, put_call, strike in list(_contracts(each, 3))[1:]:
            options.append(((code, MONTH, put_call, strike), each.tick * 900, each.tick))
    folder.mkdir(parents=True, exist_ok=True)
    _write_parties(folder, clearers, ncms)
    _write_market(folder)
    (folder / "prices.csv").unlink()
    days = "2026-11-11", TRADING_DAY
    prices = ((day, *series, price) for day in days for series, price, _ in futures + options)
    _write(folder / "settlement_prices.csv", "date,product,expiry,put_call,strike,price", prices)
    rows: list[Row] = []
    for number in range(trades):
        series, price, tick = random.choice(options if number % 5 == 0 else futures)
        at = datetime.fromisoformat(TRADING_DAY) + timedelta(hours=8 + 12 * number / trades)
        time = at.isoformat(" ", "milliseconds" if is_untidy else "seconds")
        type, quantity = ("block", 500) if number % 100 == 1 else ("book", random.randint(1, 50))
        sides = (
            (*account, "close" if random.random() < 1 / 3 else "open")
            for account in random.sample(accounts, 2)
        )
        traded = *series, quantity, price + tick * random.randint(-150, 150)
        rows.append((f"T{number:08}", time, type, *traded, *chain(*sides)))
    if is_untidy:
        random.shuffle(rows)
    sides = "buyer,buyer_account,buyer_effect,seller,seller_account,seller_effect"
    header = f"id,time,type,product,expiry,put_call,strike,quantity,price,{sides}"
    _write(folder / "transactions.csv", header, rows)


def _price(listing: Listing) -> Decimal:
    cross = Decimal(PER_EUR[listing.quote]) / Decimal(PER_EUR[listing.base])
    return round(cross, listing.price_decimals)


def _contracts(listing: Listing, strikes: int) -> Iterator[Contract]:
    yield listing.future, "", ""
    step = listing.tick * 500
    at_the_money = _price(listing) // step
    for number in range(1 - strikes // 2, 1 + strikes - strikes // 2):
        strike = ((at_the_money + number) * step).normalize()
        yield from ((listing.option, put_call, f"{strike:f}") for put_call in "CP")


def _series(contract: Contract, holders: list[tuple[str, str]], random: Random) -> list[Row]:
    """Many small positions and a few large ones. The last takes what makes the series balance."""
    sizes = [random.choice((1, -1)) * ceil(random.lognormvariate(2, 1.3)) for _ in holders[1:]]
    sizes.append(-sum(sizes))
    code, put_call, strike = contract
    rows: list[Row] = []
    for holder, size in zip(holders, sizes, strict=True):
        both = random.randint(1, 20) if not size or random.random() < 0.1 else 0
        long, short = max(size, 0) + both, max(-size, 0) + both
        rows.append((*holder, code, MONTH, put_call, strike, long, short))
    return rows


def _requests(rows: list[Row], random: Random) -> Iterator[Row]:
    prices = {listing.option: _price(listing) for listing in standard_listings()}
    for row in rows:
        _, _, code, _, put_call, strike, long, _ = map(str, row)
        if put_call and int(long) and random.random() < 0.01:
            gain = (prices[code] - Decimal(strike)) * (1 if put_call == "C" else -1)
            action = "abandon" if gain > 0 else "exercise"
            yield f"{EXPIRY}T15:30:00", *row[:6], action, random.randint(1, int(long))


def _bic(number: int) -> str:
    letters = (ascii_uppercase[number // 26**place % 26] for place in (2, 1, 0))
    return f"M{''.join(letters)}DEF0XXX"


def _write_parties(folder: Path, clearers: list[str], ncms: list[str]) -> None:
    (folder / "settlement.toml").write_text(
        '[ccp]\nbic = "CCPXDEF0XXX"\nname = "Example Clearing"\n\n[provider]\nbic = "PROVDEF0XXX"\n'
    )
    access = ("direct", ""), ("direct", ""), ("third_party", "AGNTGB20XXX")
    members: list[Row] = [
        *((cm, f"Bank {cm}", "", _bic(n), *access[n % 3]) for n, cm in enumerate(clearers)),
        *((ncm, f"Trader {ncm}", ncm.partition("N")[0], "", "", "") for ncm in ncms),
    ]
    _write(
        folder / "members.csv", "member,name,clearing_member,bic,cls_access,cls_agent_bic", members
    )
    accounts = ((cm, code, "PAYBDEF0XXX", f"{cm}{code}") for cm in clearers for code in PER_EUR)
    _write(folder / "accounts.csv", "clearing_member,currency,bank_bic,account", accounts)


def _write_market(folder: Path) -> None:
    prices = ((listing.future, _price(listing)) for listing in standard_listings())
    _write(folder / "prices.csv", "product,price", prices)
    currencies, rates = zip(*list(PER_EUR.items())[1:], strict=True)
    days = (f"2026-11-{day}" for day in (18, 17, 16, 13, 12))
    _write(folder / "rates.csv", f"Date,{','.join(currencies)}", ((day, *rates) for day in days))


def _write(path: Path, header: str, rows: Iterable[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header.split(","))
        writer.writerows(rows)
