"""Loading transactions. Each counts once, however often it is loaded."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from sqlalchemy import select

from settlement.domain.clearing.transactions import Transaction, difference
from settlement.service.clearing import days
from settlement.service.clearing.case_kinds import Kind
from settlement.service.clearing.loading.setup import LoadRefused
from settlement.service.desk.cases import open_case
from settlement.service.engine.transaction import Work
from settlement.store.clearing import unpacked_transactions
from settlement.store.tables import TransactionRow
from settlement.wording import count, some

_AT_ONCE = 10_000
_INSTANT = timedelta(microseconds=1)


def take(work: Work, transactions: Sequence[Transaction], packed: Mapping[str, str]) -> list[str]:
    """`packed` has each as it is stored, by its id. Returns what changed."""
    exchange, eve, last = days.exchange_of(work), days.opening(work), days.latest(work)
    assert eve and eve.booked_until and last.booked_until
    # Before the first run, the eve's own transactions may be needed to work out its prices.
    start = (
        eve.booked_until
        if last.ran_at
        else exchange.run_time(exchange.calendar.add_days(eve.day, -1))
    )
    new, late, early = Counter[str](), list[str](), 0
    for each in _unknown(work, transactions, packed):
        early += each.time <= eve.booked_until
        if each.time <= start:
            continue
        is_late = bool(last.ran_at) and each.time <= last.booked_until
        work.append(
            TransactionRow,
            id=each.id,
            booked_at=last.booked_until + _INSTANT if is_late else each.time,
            loaded_at=work.now,
            content=packed[each.id],
        )
        late += [each.id] * is_late
        new[each.type] += each.time > eve.booked_until
    work.flush()
    kinds = ", ".join(f"{number:,} {type}" for type, number in (+new).most_common())
    told = [f"{count(new.total(), 'new transaction')}: {kinds}"] if kinds else []
    if early:
        told.append(f"not cleared, as part of the opening positions: {count(early, 'transaction')}")
    return [*told, *_tell_of_late(work, late)]


def _unknown(
    work: Work, transactions: Sequence[Transaction], packed: Mapping[str, str]
) -> Iterator[Transaction]:
    row, connection = TransactionRow, work.session.connection()
    for start in range(0, len(transactions), _AT_ONCE):
        offered = transactions[start : start + _AT_ONCE]
        query = select(row.id, row.content).where(row.id.in_([each.id for each in offered]))
        known = dict(connection.execute(query).all())
        for each in offered:
            if each.id not in known:
                yield each
            elif known[each.id] != packed[each.id]:
                _check_is_the_same(unpacked_transactions([known[each.id]])[0], each)


def _check_is_the_same(old: Transaction, new: Transaction) -> None:
    if old != new:
        raise LoadRefused(
            f"the transaction {old.id} was loaded before, with {difference(old, new)}",
            "Give a correction an id of its own, and `withdraw` or reverse the first",
        )


def _tell_of_late(work: Work, late: Sequence[str]) -> Iterator[str]:
    if late:
        day = days.next_day(work)
        which = f"{count(len(late), 'transaction')} ({some(late, 10)})"
        reason = f"too late for a day that has run, so checked and booked with {day}: {which}"
        open_case(work, Kind.late_transactions, f"{day} {late[0]}", reason, run=str(day))
        yield reason
