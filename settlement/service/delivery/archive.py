"""Moving a finished expiry's messages out of the database, into a file.

The file is written, the history records its digest, and only then do the bodies go. Their rows
stay, so that a repeat is still known as one and a reference can still be traced.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from pathlib import Path

from sqlalchemy import ColumnElement, bindparam, func, select, true, update

from settlement.notices import Order
from settlement.service.delivery.finished_expiries import last_value_date, still_open, subjects_of
from settlement.service.engine.core import Engine
from settlement.service.engine.transaction import Work
from settlement.store import archive_files
from settlement.store.archive_files import Archive, ArchiveError, Record
from settlement.store.database import Store
from settlement.store.tables import HistoryRow, InboxRow, OutboxRow
from settlement.wording import count, listed

WRITTEN, FINISHED = "archive.written", "archive.finished"
# A reversal or an operator can reopen an expiry, and then the service reads these and sends them
# again. So they are copied to the file, and stay in the database too.
_STAYING = ("MT300", "MT304", "pacs.009", "pacs.010", Order.TYPE)
_LARGE = 50_000  # bytes; such bodies are read one at a time, as a report can have many megabytes
_BATCH_ROWS, _BATCH_BYTES = 1000, 4_000_000
# A body goes only if it is the very one that the file holds.
_REMOVE = {
    way: update(table)
    .where(key == bindparam("key"), table.body == bindparam("archived"))
    .values(body=bindparam("note"))
    for way, table, key in (
        ("sent", OutboxRow, OutboxRow.id),
        ("received", InboxRow, InboxRow.digest),
    )
}


def obstacle(work: Work, month: str, days: int) -> str | None:
    """Why the expiry cannot be archived yet. Its last value date must be that many days ago."""
    if things := still_open(work, month):
        return f"it has {listed(things)}"
    last = last_value_date(work, month)
    if work.today - last < timedelta(days=days):
        return f"its last value date, {last}, is less than {count(days, 'day')} ago"
    return None


def has_messages_to_move(work: Work, month: str) -> bool:
    sent = select(OutboxRow.id).where(
        *_left(work, month, OutboxRow), OutboxRow.type.not_in(_STAYING)
    )
    received = select(InboxRow.digest).where(*_left(work, month, InboxRow))
    return any(work.session.scalar(select(query.exists())) for query in (sent, received))


def unfinished(work: Work, month: str) -> list[Archive]:
    """Those that the history has, and whose bodies may not all have been removed."""
    finished = {row.after for row in _entries(work, month, FINISHED)}
    written = _entries(work, month, WRITTEN)
    return [Archive(month, row.after) for row in written if row.after not in finished]


def write(service: Engine, month: str, folder: Path, by: str) -> tuple[Archive, int]:
    """Returns how many messages the file holds. No body is removed yet."""
    with service.look() as work:
        if things := still_open(work, month):
            raise ArchiveError(f"{month} is not finished: it has {listed(things)}")
        earlier = len(_entries(work, month, WRITTEN))
        archive, number = archive_files.write(folder, month, _messages(work, month))
    with service.begin(by) as work:
        if len(_entries(work, month, WRITTEN)) != earlier:
            raise ArchiveError(f"another command is archiving {month}: wait for it to end")
        where = f"{folder.resolve() / archive.name}, SHA-256 {archive.digest}"
        reason = f"{count(number, 'message')} written to {where}"
        work.record(month, WRITTEN, reason, change=("", archive.digest))
    return archive, number


def remove_bodies(
    service: Engine,
    archive: Archive,
    folder: Path,
    by: str,
    on_progress: Callable[[int], None] = lambda done: None,
) -> None:
    """In short transactions. It can be stopped anywhere, and called again."""
    path = folder / archive.name
    if not path.is_file() or archive_files.digest_of(path) != archive.digest:
        raise ArchiveError(
            f"archiving {archive.month} was interrupted, and {path} is missing or altered: "
            f"put it back, or give --out its folder. The history of {archive.month} names that"
        )
    done = 0
    for batch in _batches(filter(_moves, archive_files.read(path))):
        _remove(service.store, archive, batch)
        done += len(batch)
        on_progress(done)
    with service.begin(by) as work:
        if archive in unfinished(work, archive.month):
            reason = f"the bodies of {count(done, 'message')} are now only in {archive.name}"
            work.record(archive.month, FINISHED, reason, change=("", archive.digest))


def entry_of(work: Work, path: Path) -> HistoryRow:
    """The row of the history that vouches for this file, whatever it is called now."""
    digest = archive_files.digest_of(path)
    if rows := work.all(HistoryRow, HistoryRow.event == WRITTEN, HistoryRow.after == digest):
        return rows[0]
    raise ArchiveError(
        f"{path} is not in the history: it was altered, or is not an archive of this database. "
        f"Its SHA-256 is {digest}"
    )


def _entries(work: Work, month: str, event: str) -> list[HistoryRow]:
    return list(work.all(HistoryRow, HistoryRow.subject == month, HistoryRow.event == event))


def _left(work: Work, month: str, table: type[OutboxRow | InboxRow]) -> list[ColumnElement[bool]]:
    """The expiry's messages whose bodies are still here."""
    notes = [Archive(month, row.after).note for row in _entries(work, month, WRITTEN)]
    return [table.subject.in_(subjects_of(month)), table.body.not_in(notes) if notes else true()]


def _messages(work: Work, month: str) -> Iterator[Record]:
    sent = select(OutboxRow.__table__).where(*_left(work, month, OutboxRow))
    if earlier := _entries(work, month, WRITTEN):  # those files have a copy of what stayed
        sent = sent.where(
            OutboxRow.type.not_in(_STAYING) | (OutboxRow.created_at >= earlier[-1].at)
        )
    received = select(InboxRow.__table__).where(*_left(work, month, InboxRow))
    queries = {
        "sent": sent.order_by(OutboxRow.id),
        "received": received.order_by(InboxRow.received_at, InboxRow.digest),
    }
    for way, query in queries.items():
        is_large = func.length(query.selected_columns.body) > _LARGE
        for streamed in (
            query.where(~is_large).execution_options(yield_per=_BATCH_ROWS),
            # To sort these, SQLite would hold them all in memory.
            query.where(is_large).order_by(None).execution_options(yield_per=1),
        ):
            with work.session.connection().execute(streamed) as rows:
                yield from ({"way": way, **row._asdict()} for row in rows)


def _moves(record: Record) -> bool:
    return record["way"] == "received" or record["type"] not in _STAYING


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    batch: list[Record] = []
    size = 0
    for record in records:
        batch.append(record)
        size += len(record["body"])
        if len(batch) >= _BATCH_ROWS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _remove(store: Store, archive: Archive, batch: list[Record]) -> None:
    """No decision reads these bodies, so this does not wait for the writers' turn."""
    with store.transaction() as connection:
        for way, key in (("sent", "id"), ("received", "digest")):
            rows = [
                {"key": record[key], "archived": record["body"], "note": archive.note}
                for record in batch
                if record["way"] == way
            ]
            if rows:
                connection.execute(_REMOVE[way], rows)
