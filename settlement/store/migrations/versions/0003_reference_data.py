"""Format 0003: reference data apart from the expiries, dated inputs, and runs for months."""

import hashlib
import json
import zlib
from datetime import UTC, date, datetime, time
from typing import Any
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
INPUTS_DUE = "18:00:00"
EXPIRIES = sa.table(
    "expiries",
    sa.column("month"),
    sa.column("trade_date", sa.Date),
    sa.column("loaded_at", sa.DateTime),
    sa.column("ran_at", sa.DateTime),
    sa.column("static_data", sa.LargeBinary),
)


def upgrade() -> None:
    books = [
        (expiry, json.loads(zlib.decompress(expiry.static_data)))
        for expiry in op.get_bind().execute(sa.select(EXPIRIES))
    ]
    _reference_data(books)
    _dated_inputs(books)
    _runs()
    _obligations(books)


def _reference_data(books: list[tuple[Any, Any]]) -> None:
    table = op.create_table(
        "reference_data",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("fields", sa.JSON(), nullable=False),
        sa.Column("valid_from", sa.DateTime(), nullable=False),
        sa.Column("loaded_by", sa.Text(), nullable=False),
        sa.Column("approved_by", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_reference_data")),
    )
    op.create_index(op.f("ix_reference_data_name"), "reference_data", ["name"], unique=False)
    _only_grows("reference_data")
    op.add_column("requests", sa.Column("changes", sa.JSON(), nullable=True))
    op.add_column("instructions", sa.Column("amended_member", sa.JSON(), nullable=True))
    rows: dict[str, dict[str, Any]] = {}
    for expiry, book in _the_one_that_pays_next_last(books):
        for name, fields in _records(book).items():
            if name.startswith("closing days") and name in rows:
                fields = dict(sorted((rows[name]["fields"] | fields).items()))
            rows[name] = {"name": name, "fields": fields, "valid_from": expiry.loaded_at}
    if rows:
        op.bulk_insert(table, [row | {"loaded_by": "migration"} for row in rows.values()])
        version = hashlib.sha256(repr(rows).encode()).hexdigest()
        meta = sa.table("meta", sa.column("key"), sa.column("value"))
        op.bulk_insert(meta, [{"key": "reference", "value": version}])


def _the_one_that_pays_next_last(books: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Where books disagree, the money under way must go where it was going before the upgrade."""
    pending = sa.text("SELECT DISTINCT month FROM steps WHERE done_at IS NULL")
    unfinished = set(op.get_bind().scalars(pending))
    by_month = sorted(books, key=lambda each: each[0].month)
    finished = [each for each in by_month if each[0].month not in unfinished]
    return finished + [each for each in reversed(by_month) if each[0].month in unfinished]


def _records(book: Any) -> dict[str, dict[str, str]]:
    settings = book["settings"]
    records = {
        "settings": {
            **{f"{party}_bic": settings[party]["bic"] for party in ("ccp", "provider", "cls")},
            **{key: settings["times"][key] for key in ("zone", "end_of_day")},
            **{k: str(settings["late_delivery"][k]) for k in ("answer_minutes", "notice_minutes")},
            "sign_off": "false",
        }
    }
    for name, member in book["members"].items():
        records[f"member {name}"] = {key: member[key] for key in member if key != "id"}
    for account in book["accounts"]:
        name = f"account {account['clearing_member']} {account['currency']}"
        records[name] = {key: account[key] for key in ("bank_bic", "account")}
    for centre, days in settings["calendar"]["closed"].items():
        records[f"closing days {centre}"] = dict.fromkeys(sorted(days), "closed")
    return records


def _dated_inputs(books: list[tuple[Any, Any]]) -> None:
    """Format 0002 knew one time for a book: that of its last change."""
    for column in ("positions_at", "prices_at"):
        _add_required("expiries", column, sa.DateTime(), "loaded_at")
        _add_required("exposures", column, sa.DateTime(), "book_loaded_at")
    op.add_column("expiries", sa.Column("confirmed_digest", sa.Text(), nullable=True))
    typed = sa.column("day", sa.Date), sa.column("due_at", sa.DateTime)
    steps = sa.table("steps", *map(sa.column, ("month", "name", "subject", "failures")), *typed)
    for expiry, book in books:
        if expiry.ran_at is None:
            times = book["settings"]["times"]
            fits = times["exercise_closes"] < INPUTS_DUE <= times["expiry_run"]
            due = _utc(expiry.trade_date, INPUTS_DUE if fits else times["expiry_run"], times)
            step = {"month": expiry.month, "day": expiry.trade_date, "name": "check_inputs"}
            op.bulk_insert(steps, [step | {"subject": "", "due_at": due, "failures": 0}])


def _runs() -> None:
    op.drop_index("ix_batches_month_member", "batches")
    for table in ("steps", "cases", "batches", "payments", "charges", "statements"):
        op.alter_column(table, "month", new_column_name="run")
    op.create_index(op.f("ix_batches_run_member"), "batches", ["run", "member"], unique=False)


def _obligations(books: list[tuple[Any, Any]]) -> None:
    """A batch now carries the times that format 0002 took from its expiry."""
    _add_required("batches", "source", sa.Text(), "'delivery'")
    op.add_column("batches", sa.Column("at_fault", sa.Text(), nullable=True))
    op.execute(
        "UPDATE batches SET at_fault = CASE WHEN kind = 'close_out' OR EXISTS ("
        "SELECT 1 FROM instructions WHERE instructions.batch = batches.reference "
        "AND instructions.at_fault = 'member') THEN 'member' ELSE 'ccp' END"
    )
    settings = {"due_at": "debits_due", "credits_from": "cycle_starts"}
    for column in settings:
        _add_required("batches", column, sa.DateTime(), "opened_at")
    moments = (sa.column(column, sa.DateTime) for column in settings)
    batches = sa.table("batches", sa.column("run"), sa.column("value_date", sa.Date), *moments)
    times = {expiry.month: book["settings"]["times"] for expiry, book in books}
    days = op.get_bind().execute(sa.select(batches.c.run, batches.c.value_date).distinct())
    for run, day in days.all():
        values = {name: _utc(day, times[run][key], times[run]) for name, key in settings.items()}
        own = batches.c.run == run, batches.c.value_date == day
        op.execute(batches.update().where(*own).values(values))


def _utc(day: date, local_time: str, times: Any) -> datetime:
    moment = datetime.combine(day, time.fromisoformat(local_time), ZoneInfo(times["zone"]))
    return moment.astimezone(UTC).replace(tzinfo=None)


def _add_required(table: str, name: str, type: Any, value: str) -> None:
    """SQLite adds a required column only with a default, which it then cannot drop."""
    default = "" if isinstance(type, sa.Text) else "2000-01-01"
    op.add_column(table, sa.Column(name, type, nullable=False, server_default=default))
    op.execute(f"UPDATE {table} SET {name} = {value}")
    if op.get_bind().dialect.name != "sqlite":
        op.alter_column(table, name, server_default=None)


def _only_grows(table: str) -> None:
    if op.get_bind().dialect.name != "sqlite":
        op.execute(
            f"CREATE TRIGGER {table}_only_grows BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION only_grows()"
        )
        return
    for change in ("UPDATE", "DELETE"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{table} only grows'); END"
        )
