"""The rows of a clearing book, and the folders in which a feed delivers them."""

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from tests.promises.days import FRANKFURT

PLAIN = "FIDX"  # the one future that is settled in cash
_PRICES = "date,product,expiry,put_call,strike,price"
_TRANSACTIONS = (
    "id,time,type,product,expiry,put_call,strike,quantity,price,"
    "buyer,buyer_account,buyer_effect,seller,seller_account,seller_effect"
)


class Series(NamedTuple):
    product: str
    expiry: str
    put_call: str = ""
    strike: Decimal | str = ""

    @property
    def future(self):
        return Series(f"F{self.product[1:]}", self.expiry)


class Account(NamedTuple):
    member: str
    name: str


class Trade(NamedTuple):
    time: datetime
    id: str
    type: str
    series: Series
    quantity: int
    price: Decimal | str
    buyer: Account
    buyer_effect: str
    seller: Account
    seller_effect: str


class Tables(NamedTuple):
    """One load. A table that is None is not in the folder."""

    day: date  # of which the feed means to speak
    trades: list | None = None
    prices: dict | None = None

    def files(self):
        texts = {}
        if self.trades is not None:
            texts["transactions.csv"] = csv_text(_TRANSACTIONS, map(_cells, self.trades))
        if self.prices is not None:
            rows = [(self.day, *series, price) for series, price in self.prices.items()]
            texts["settlement_prices.csv"] = csv_text(_PRICES, rows)
        return texts

    def __str__(self):
        return "".join(f"\n--- {name}\n{text}" for name, text in self.files().items())


class Terms(NamedTuple):
    """Those of the plain future. Fees are in EUR for one contract."""

    currency: str
    size: Decimal
    tick: Decimal
    block_minimum: int
    transaction_fee: Decimal
    off_book_fee: Decimal
    maintenance_fee: Decimal
    cash_settlement_fee: Decimal


class Book(NamedTuple):
    """All that is known before the first day."""

    eve: date
    days: list
    clearers: dict  # by member
    terms: Terms
    fx_fee: Decimal  # for each FX future that is traded
    positions: dict  # long and short, by account and series
    prices: dict  # of the eve
    files: dict  # the other files' texts, by name


def csv_text(header, rows):
    return "".join(f"{line}\n" for line in (header, *(",".join(map(str, row)) for row in rows)))


def opening_files(book):
    rows = [(*account, *series, *sides) for (account, series), sides in book.positions.items()]
    positions = csv_text("member,account,product,expiry,put_call,strike,long,short", rows)
    return book.files | {"positions.csv": positions} | Tables(book.eve, None, book.prices).files()


def write(folder, files):
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def _cells(trade):
    when = f"{trade.time.astimezone(FRANKFURT):%Y-%m-%d %H:%M:%S}"
    sides = *trade.buyer, trade.buyer_effect, *trade.seller, trade.seller_effect
    return trade.id, when, trade.type, *trade.series, trade.quantity, trade.price, *sides
