"""Books as they are stored, and how two of them differ."""

import hashlib
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter
from sqlalchemy import select
from sqlalchemy.orm import Session

from settlement.domain.fx.book import Book, Position, Series
from settlement.domain.fx.settings import HOUSE_KEYS, Settings
from settlement.domain.rates import ReferenceRates
from settlement.store.tables import ExpiryRow, RatesRow

Repeated = TypeVar("Repeated")


class _Columns(NamedTuple):
    """Positions, with each name and series written once and then given by its number."""

    members: tuple[list[str], list[int]]
    accounts: tuple[list[str], list[int]]
    series: tuple[list[Series], list[int]]
    long: list[int]
    short: list[int]


_BOOK, _COLUMNS = TypeAdapter(Book), TypeAdapter(_Columns)
_NOT_OF_THE_BOOK = {*HOUSE_KEYS.values(), ("calendar",), ("clearing",)}


def put_book(expiry: ExpiryRow, book: Book, positions: bytes | None = None) -> None:
    """Rates, accounts and contacts are kept apart: they go on changing after the book is final.

    The positions, which may come `packed` already, are a second line. Up to format 0004 they
    were in the first.
    """
    put_static_data(expiry, book)
    rest = replace(book, positions=(), rates={}, accounts=(), contacts=(), other_months={})
    expiry.book = b"%b\n%b" % (_BOOK.dump_json(rest), positions or packed(book.positions))


def packed(positions: Sequence[Position]) -> bytes:
    columns = _Columns(
        _numbered(p.member for p in positions),
        _numbered(p.account for p in positions),
        _numbered(p.series for p in positions),
        [p.long for p in positions],
        [p.short for p in positions],
    )
    return _COLUMNS.dump_json(columns)


def _numbered(values: Iterable[Repeated]) -> tuple[list[Repeated], list[int]]:
    known: dict[Repeated, int] = {}
    numbers = [known.setdefault(value, len(known)) for value in values]
    return list(known), numbers


def _spelt_out(known: Sequence[Repeated], numbers: Iterable[int]) -> Iterator[Repeated]:
    return map(known.__getitem__, numbers)


def unpacked(stored: bytes, holders: Container[str] | None = None) -> Book:
    """Without rates. With `holders`, it has only those members' positions."""
    rest, _, positions = stored.partition(b"\n")
    book = _BOOK.validate_json(rest)
    rows: Iterable[tuple[str, str, Series, int, int]] = book.positions
    if positions and (holders is None or holders):
        members, accounts, series, long, short = _COLUMNS.validate_json(positions)
        named = _spelt_out(*members), _spelt_out(*accounts), _spelt_out(*series)
        rows = zip(*named, long, short, strict=True)
    wanted = rows if holders is None else (row for row in rows if row[0] in holders)
    return replace(book, positions=list(map(Position._make, wanted)))


def put_static_data(expiry: ExpiryRow, book: Book) -> None:
    static = Book(book.month, book.settings, book.members, accounts=(), positions=(), prices={})
    expiry.static_data = _BOOK.dump_json(static)


def static_data(expiry: ExpiryRow) -> Book:
    """Settings and members only."""
    return _BOOK.validate_json(expiry.static_data)


def stored_book(session: Session, expiry: ExpiryRow, holders: Container[str] | None = None) -> Book:
    return replace(unpacked(expiry.book, holders), rates=stored_rates(session))


def stored_rates(session: Session) -> ReferenceRates:
    rows = session.execute(select(RatesRow.day, RatesRow.per_euro).order_by(RatesRow.day))
    return {day: {ccy: Decimal(rate) for ccy, rate in rates.items()} for day, rates in rows}


def digest(book: Book) -> str:
    """The same for the same content, in any order and spelling. Reference data do not count."""
    lines = sorted(f"{key}={value}" for key, value in _facts(book))
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def differences(old: Book, new: Book) -> list[str]:
    return _differing(_by_key(old), _by_key(new))


def setting_differences(old: Settings, new: Settings, section: str) -> list[str]:
    """In a section that is no part of a month's book."""
    before, after = (
        dict(_flat((section,), each.model_dump(exclude_none=True)[section])) for each in (old, new)
    )
    return _differing(before, after)


def _differing(before: dict[str, str], after: dict[str, str]) -> list[str]:
    return [
        f"{key}: {before.get(key, 'absent')} -> {after.get(key, 'absent')}"
        for key in sorted(before.keys() | after.keys())
        if before.get(key) != after.get(key)
    ]


def _by_key(book: Book) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for key, value in _facts(book):
        found.setdefault(key, []).append(value)
    return {key: "; ".join(sorted(values)) for key, values in found.items()}


def _facts(book: Book) -> Iterator[tuple[str, str]]:
    yield from _flat((), book.settings.model_dump(), _NOT_OF_THE_BOOK)
    for member in book.members:
        yield f"member {member}", "in this book"
    series = {each: _text(each) for each in {position.series for position in book.positions}}
    for p in book.positions:
        yield (
            f"position {p.member} {p.account} {series[p.series]}",
            f"long {p.long} short {p.short}",
        )
    for product, price in book.prices.items():
        yield f"price {product}", _text(price)
    for t in book.trades:
        yield f"trade {_text((t.product, t.time))}", _text((t.quantity, "at", t.price))
    for q in book.quotes:
        yield f"quote {_text((q.product, q.time))}", _text((q.bid, q.ask))
    for e in book.exercises:
        yield (
            f"request {_text((e.member, e.account, e.series, e.time))}",
            f"{e.action} {e.quantity}",
        )
    for h in book.thresholds:
        yield f"threshold {h.member} {h.account} {h.product}", _text(h.min_itm)


def _flat(
    key: tuple[str, ...], value: Any, without: Container[tuple[str, ...]] = ()
) -> Iterator[tuple[str, str]]:
    if key in without:
        return
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flat((*key, name), inner, without)
    else:
        yield ".".join(("settings", *key)), _text(value)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(_text(part) for part in value if part not in (None, ""))
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return str(value)
