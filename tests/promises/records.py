"""What the service has written down, read with plain SQL on SQLite or PostgreSQL."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace

from sqlalchemy import create_engine, make_url, text

QUERIES = {
    "nets": "SELECT month, member, pair, kind, rate, instruction, closed_out, deliveries FROM nets",
    "instructions": "SELECT reference, month, member, pair, value_date, state, batch, reversed_in "
    "FROM instructions",
    "batches": "SELECT reference, run, member, value_date, kind, opened_at, closed_at FROM batches",
    "payments": "SELECT reference, batch, run, member, value_date, direction, currency, amount, "
    "due_at, sent_at, confirmed_at, closed_at FROM payments",
    "covers": "SELECT reference, route, debit, credit, bought, sent_at FROM covers ORDER BY id",
    "charges": "SELECT member, value_date, kind, amount_eur, borne_by, debited, statement "
    "FROM charges",
    "margins": "SELECT month, member, pair, currency, amount, released_at FROM margins",
    "standings": "SELECT member, defaulted_at FROM standings",
    "ledger": "SELECT reference, debit, credit, currency, amount FROM ledger",
    "cases": "SELECT kind, subject, member, value_date, amounts, urgent, reason, next_step, "
    "opened_at, closed_at FROM cases",
    "history": 'SELECT id, at, actor, subject, member, event, "before", "after", reason, hash '
    "FROM history ORDER BY id",
    "events": "SELECT body FROM outbox WHERE queue = 'events' AND sent_at IS NOT NULL ORDER BY id",
}


def _value(column, value):
    """SQLite hands back text where PostgreSQL knows the type."""
    if value is None:
        return None
    if column in ("amount", "amount_eur", "bought"):
        return Decimal(value) / 1000
    if column == "at" or column.endswith("_at"):
        return datetime.fromisoformat(str(value)).replace(tzinfo=UTC)
    if column == "value_date":
        return date.fromisoformat(str(value))
    if column in ("deliveries", "amounts") and isinstance(value, str):
        return json.loads(value)
    return Decimal(value) if column == "rate" else value


def rows(connection, table):
    found = connection.execute(text(QUERIES[table])).mappings()
    if table == "events":  # no simulated party reads them, so no party's log has them
        return [_event(**json.loads(bytes(row["body"]))) for row in found]
    return [SimpleNamespace(**{k: _value(k, v) for k, v in row.items()}) for row in found]


def _event(at, **facts):
    return SimpleNamespace(at=datetime.fromisoformat(at), **facts)


def read_records(database):
    """`database` is a URL or an open connection."""
    if not isinstance(database, str):
        return SimpleNamespace(**{table: rows(database, table) for table in QUERIES})
    url = make_url(database if "://" in database else f"sqlite:///{database}")
    if url.drivername.startswith("postgres"):
        url = url.set(drivername="postgresql+psycopg")
    engine = create_engine(url)
    try:
        with engine.connect() as connection:
            return read_records(connection)
    finally:
        engine.dispose()
