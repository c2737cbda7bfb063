"""Each clearing member's part of a run, kept from the netting until its messages are written."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from settlement.domain.fx.book import Book, Position, Series
from settlement.domain.fx.instruction import Instruction, Kind
from settlement.domain.fx.margin import Margin, margins
from settlement.domain.fx.netting import BySeries, ExpiryRun, Net, by_clearing_member
from settlement.domain.money import Money
from settlement.service.engine.transaction import Work
from settlement.store.tables import DeliveredPosition, RunPartRow

Stored = list[list[Any]]  # one net's positions, each as `DeliveredPosition.stored` writes it


class _Net(NamedTuple):
    clearing_member: str
    pair: str
    kind: Kind
    rate: Decimal
    value_date: date
    contracts: int
    base: Money
    quote: Money
    instruction: Instruction | None


_FIGURES = TypeAdapter(tuple[list[_Net], list[Margin]])


class Packed(NamedTuple):
    member: str
    size: int
    figures: bytes
    deliveries: bytes


class Part(NamedTuple):
    member: str
    nets: list[Net]
    deliveries: list[Stored]  # for each net
    margins: list[Margin]


def pack(book: Book, run: ExpiryRun) -> Iterator[Packed]:
    """Also for a clearing member with no position, since it gets reports."""
    nets, held, positions = by_clearing_member(run.nets), defaultdict(list), defaultdict(list)
    for margin in margins(book, run):
        held[margin.clearing_member].append(margin)
    for position in book.positions:
        positions[book.members[position.member].clearing_member].append(position)
    for member in (each.id for each in book.clearing_members):
        own = [_Net._make(getattr(net, name) for name in _Net._fields) for net in nets[member]]
        figures = _FIGURES.dump_json((own, held[member]))
        deliveries = json.dumps(list(_stored(nets[member], positions[member]))).encode()
        yield Packed(member, len(own), zlib.compress(figures, 1), zlib.compress(deliveries, 1))


def _stored(nets: Iterable[Net], positions: Iterable[Position]) -> Iterator[Stored]:
    held = {position[:3]: position[3:] for position in positions}
    for net in nets:
        yield [DeliveredPosition(each, *held[each[:3]]).stored() for each in net.deliveries]


def keep(work: Work, month: str, parts: Iterable[Packed]) -> None:
    for member, _, figures, deliveries in parts:
        work.append(RunPartRow, month=month, member=member, figures=figures, deliveries=deliveries)
    work.flush()


def take(work: Work, month: str, members: Sequence[str]) -> list[Part]:
    """Taking a part deletes it, so nobody can be instructed twice."""
    row = RunPartRow
    taken = delete(row).where(row.month == month, row.member.in_(members))
    found = work.session.connection().execute(
        taken.returning(row.member, row.figures, row.deliveries)
    )
    return [_unpack(*each) for each in sorted(found)]


def _unpack(member: str, figures: bytes, deliveries: bytes) -> Part:
    nets, held = _FIGURES.validate_json(zlib.decompress(figures))
    stored = json.loads(zlib.decompress(deliveries))
    whole = [
        Net(**net._asdict(), delivered=by_series(each))
        for net, each in zip(nets, stored, strict=True)
    ]
    return Part(member, whole, stored, held)


def by_series(stored: Stored) -> BySeries:
    found: defaultdict[Series, list[Position]] = defaultdict(list)
    for position in map(DeliveredPosition.delivered, stored):
        found[position.series].append(position)
    return dict(sorted(found.items()))


def waiting_members(session: Session, month: str) -> list[str]:
    """A run that has begun is complete only when there are none."""
    return sorted(session.scalars(select(RunPartRow.member).where(RunPartRow.month == month)))


def waiting_instructions(
    work: Work, *which: ColumnElement[bool]
) -> Iterator[tuple[str, Instruction]]:
    """With their months. They are fixed, but have no row and no message yet."""
    query = select(RunPartRow.month, RunPartRow.figures).where(*which)
    for month, figures in work.session.execute(query).all():
        nets, _ = _FIGURES.validate_json(zlib.decompress(figures))
        yield from ((month, net.instruction) for net in nets if net.instruction)
