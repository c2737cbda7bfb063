"""The transactions table. A rule that a transaction breaks is no fault of the file."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import repeat
from pathlib import Path
from typing import get_args

from settlement.domain.clearing.instruments import Instrument
from settlement.domain.clearing.transactions import Transaction, Type, difference
from settlement.domain.money import ZERO
from settlement.intake import limits
from settlement.intake.clearing.columns import Columns, Listed, Read
from settlement.intake.faults import Findings
from settlement.intake.plausibility import Reference
from settlement.intake.tables import cells
from settlement.intake.tables.cells import Cell
from settlement.intake.tables.headers import Layout
from settlement.intake.tables.table import read_table

_LAYOUT = Layout(
    required=(
        *("id", "time", "product", "expiry", "quantity", "price"),
        *("buyer", "buyer_account", "seller", "seller_account"),
    ),
    optional=(
        *("type", "put_call", "strike", "buyer_effect", "seller_effect"),
        *("basket", "profile", "underlying_price", "reference"),
    ),
    max_rows=limits.TRANSACTION_ROWS,
)
_TYPES = get_args(Type)
_type = cells.choice({"": "book", **{x: x for x in _TYPES}}, f"Write one of {', '.join(_TYPES)}")
_closes = cells.choice(
    {"": False, "o": False, "open": False, "c": True, "close": True}, "Write open or close"
)
_PLAIN_IDS = re.compile("[A-Za-z0-9_:/-]*")
_LARGEST_NOTIONAL = Decimal(10) ** 15


def read_transactions(path: Path, listed: Listed, findings: Findings) -> list[Transaction]:
    if not (table := read_table(path, _LAYOUT, findings)):
        return []
    columns = Columns(table, listed, findings)
    ids, types, instruments = _ids(columns), columns.values("type", _type), columns.instruments()
    prices = columns.joined(("type", "price"), lambda read: _price(columns, read))
    fields: tuple[Sequence[object], ...] = (
        columns.times(),
        ids,
        types,
        instruments,
        columns.quantities(),
        prices,
        columns.accounts("buyer", "buyer_account"),
        columns.values("buyer_effect", _closes),
        columns.accounts("seller", "seller_account"),
        columns.values("seller_effect", _closes),
        columns.values("profile", lambda cell: cells.text(cell).upper()),
        columns.values("underlying_price", lambda x: _optional_amount(columns, x)),
        columns.joined(("type", "reference"), lambda read: _reference(columns, read)),
    )
    if not columns.are_sound:
        return []
    # Transaction() would run in Python for each row.
    rows = list(map(tuple.__new__, repeat(Transaction), zip(*fields, strict=True)))
    _check_prices(columns, rows, zip(types, instruments, prices, strict=True))
    return rows if len(set(ids)) == len(rows) else _unrepeated(columns, rows)


def _ids(columns: Columns) -> Sequence[Cell]:
    """Every row has its own, so plain ones are passed in bulk."""
    ids = columns.table.columns["id"]
    is_plain = _PLAIN_IDS.fullmatch("".join(map(str, ids))) and set(map(type, ids)) == {str}
    if is_plain and all(ids) and max(map(len, map(str, ids))) <= cells.LONGEST_ID:
        return ids
    return columns.values("id", cells.identifier)


def _type_in(read: Read) -> str:
    """A type that cannot be read is reported with its own column."""
    return str(read("type", cells.key))


def _price(columns: Columns, read: Read) -> Decimal:
    price: Decimal = (
        ZERO if _type_in(read) == "transfer" else read("price", columns.table.numbers.signed)
    )
    return price


def _optional_amount(columns: Columns, cell: Cell) -> Decimal | None:
    return columns.table.numbers.amount(cell) if cells.text(cell) else None


def _reference(columns: Columns, read: Read) -> str:
    def notional(cell: Cell) -> str:
        if not re.search("[0-9]", written := cells.text(cell)) or written[0].isalpha():
            return written  # the transaction is refused, since it gives no notional
        return f"{columns.table.numbers.amount(cell, _LARGEST_NOTIONAL).normalize():f}"

    is_an_amount = _type_in(read) in ("efp", "efs")
    return str(read("reference", notional if is_an_amount else cells.text))


def _check_prices(
    columns: Columns, rows: Sequence[Transaction], priced: Iterable[tuple[str, Instrument, Decimal]]
) -> None:
    """No entry interval guards the order book's prices, so a lost decimal mark must show here."""
    listed, exchange = columns.listed, columns.listed.exchange
    if not rows:
        return
    day = exchange.calendar.day_of(max(rows).time)
    rates = Reference(
        exchange.rates, day, exchange.settings, listed.confirms_prices, columns.findings
    )
    doubtful = {each for each in set(priced) if _is_doubtful(listed, rates, *each)}
    for number, row in enumerate(rows if doubtful else ()):
        if (row.type, row.instrument, row.price) in doubtful:
            place, code = columns.table.place(number, "price"), row.instrument.product
            if listed.products[code].is_a_quote(row.price):
                rates.check(place, "price", code, row.price, is_loose=True)
            else:
                columns.findings.fault(place, f"{row.price:f} is no price of {code}", "Correct it")


def _is_doubtful(
    listed: Listed, rates: Reference, type: str, instrument: Instrument, price: Decimal
) -> bool:
    product = listed.products[instrument.product]
    if type == "transfer" or not product.is_a_quote(price):
        return type != "transfer"
    is_an_fx_future = product.code in listed.exchange.settings.listings and not product.is_option
    return type == "book" and is_an_fx_future and not rates.allows(product.code, price, True)


def _unrepeated(columns: Columns, rows: Sequence[Transaction]) -> list[Transaction]:
    """The same transaction again counts once."""
    first: dict[str, int] = {}
    for number, row in enumerate(rows):
        if row != rows[earlier := first.setdefault(row.id, number)]:
            columns.findings.fault(
                columns.table.place(number, "id"),
                f"{row.id} is also on line {columns.table.lines[earlier]}, "
                f"with {difference(rows[earlier], row)}",
                "Give each transaction an id of its own",
            )
    return [rows[number] for number in first.values()]
