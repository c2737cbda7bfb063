"""Format 0005: the banks' bookings, their names for our payments, and lanes in the outbox."""

import re
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_CONFIRMATIONS = sa.text(
    "SELECT id, reference, value_date, currency, amount, at FROM confirmations "
    "WHERE source = 'bank' ORDER BY at, id"
).columns(value_date=sa.Date, at=sa.DateTime)
_SUBJECTS = sa.text(
    "SELECT reference, currency FROM payments "
    "UNION ALL SELECT reference, '' FROM covers WHERE route IN ('market', 'provider')"
)
_SENT = sa.text("SELECT subject, body FROM outbox WHERE type IN ('pacs.009', 'pacs.010')")


def upgrade() -> None:
    op.add_column("outbox", sa.Column("parked", sa.Text()))
    unsent = sa.text("sent_at IS NULL")
    op.create_index(
        "ix_outbox_lanes", "outbox", ["queue", "id"], sqlite_where=unsent, postgresql_where=unsent
    )
    bookings = op.create_table(
        "bookings",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        *_required(sa.Text, "subject", "state", "account", "direction", "currency"),
        *_required(sa.BigInteger, "amount", "charge", "counted"),
        *_required(sa.JSON, "forms", "ids", "quoted", "marks", "matched"),
        *_required(sa.Date, "day"),
        *_required(sa.DateTime, "received_at"),
        sa.Column("value_date", sa.Date()),
        sa.Column("booked_at", sa.DateTime()),
        sa.Column("in_suspense_on", sa.Date()),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_bookings")),
    )
    op.create_index(op.f("ix_bookings_subject"), "bookings", ["subject"])
    op.create_index(op.f("ix_bookings_currency_day"), "bookings", ["currency", "day"])
    references = op.create_table(
        "bank_references",
        *_required(sa.Text, "name", "subject"),
        *_required(sa.Boolean, "is_ours"),
        sa.PrimaryKeyConstraint("name", "subject", name=op.f("pk_bank_references")),
    )
    op.create_index(op.f("ix_bank_references_subject"), "bank_references", ["subject"])
    subjects = {row.reference: row.currency for row in op.get_bind().execute(_SUBJECTS)}
    earlier = list(_bookings(subjects))
    op.bulk_insert(bookings, earlier)
    op.bulk_insert(references, _references(subjects, earlier))
    _run_in_pieces()


def _run_in_pieces() -> None:
    op.create_table(
        "run_parts",
        *_required(sa.Text, "month", "member"),
        *_required(sa.LargeBinary, "figures", "deliveries"),
        sa.PrimaryKeyConstraint("month", "member", name=op.f("pk_run_parts")),
    )
    op.drop_index(op.f("ix_nets_month"), "nets")
    op.create_index(op.f("ix_nets_month_member"), "nets", ["month", "member"])


def _required(type: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, type(), nullable=False) for name in names]


def _bookings(subjects: dict[str, str]) -> Iterator[dict[str, Any]]:
    """So that a repeat of what was booked before the upgrade is known for one."""
    for identity, reference, day, currency, amount, at in op.get_bind().execute(_CONFIRMATIONS):
        entry = re.sub(
            r"/(CRDT|DBIT)(/[A-Z]{3})?$", "", identity.removeprefix(f"bank/{reference}/")
        )
        is_counted = subjects.get(reference) in ("", currency)
        yield {
            "subject": reference,
            "state": "counted" if is_counted else "unclear",
            "forms": ["notification"],
            "account": "",
            "direction": "DBIT" if amount < 0 else "CRDT",
            "currency": currency,
            "amount": abs(amount),
            "charge": 0,
            "day": at.date(),
            "received_at": at,
            "ids": [["entry", entry]],
            "quoted": {"references": [reference]},
            "marks": [],
            "counted": abs(amount) if is_counted else 0,
            "matched": {},
            "in_suspense_on": None if is_counted else day,
        }


def _references(subjects: dict[str, str], bookings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    names = [(each["ids"][0][1], each["subject"], False) for each in bookings]
    names += [(subject, subject, True) for subject in subjects]
    for subject, body in op.get_bind().execute(_SENT):
        found = re.findall(r"<UETR>(.*?)</UETR>", bytes(body).decode(errors="replace"))
        names += [(uetr, subject, True) for uetr in found if subject in subjects]
    unique = {(re.sub("[^A-Z0-9]", "", name.upper()), of): ours for name, of, ours in names}
    return [{"name": name, "subject": of, "is_ours": ours} for (name, of), ours in unique.items()]
