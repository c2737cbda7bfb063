"""Format 0003: reference data apart from the expiries, dated inputs, and runs for months."""

import hashlib
import json
import zlib
from collections.abc import Iterator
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

UNSETTLED = sa.text(
    "SELECT month, member FROM batches WHERE closed_at IS NULL UNION "
    "SELECT month, member FROM instructions "
    "WHERE state NOT IN ('settled_cls', 'settled_bank', 'bought_in', 'stepped_in')"
)

Fields = dict[str, str]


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
    if books:
        by_month = {expiry.month: book for expiry, book in sorted(books, key=lambda b: b[0].month)}
        loaded_at = {expiry.month: expiry.loaded_at for expiry, _ in books}
        ran = [expiry.month for expiry, _ in books if expiry.ran_at]
        rows = [
            {"name": name, "fields": fields, "valid_from": loaded_at[month], "loaded_by": "upgrade"}
            for month, name, fields in _records(by_month, max(ran, default=""))
        ]
        op.bulk_insert(table, rows)
        version = hashlib.sha256(repr(rows).encode()).hexdigest()
        meta = sa.table("meta", sa.column("key"), sa.column("value"))
        op.bulk_insert(meta, [{"key": "reference", "value": version}])


def _records(books: dict[str, Any], last_run: str) -> Iterator[tuple[str, str, Fields]]:
    """Each with the month that it is taken from. Money under way must go where it was going."""
    unsettled = op.get_bind().execute(UNSETTLED).all()

    def counts(months: list[str], paying: set[str]) -> str:
        coming = [month for month in months if month > last_run]
        return max(paying) if paying else min(coming) if coming else max(months)

    month = counts(list(books), {month for month, _ in unsettled})
    yield month, "settings", _settings(books[month]["settings"])
    yield from ((month, f"closing days {centre}", days) for centre, days in _closed(books).items())
    for member in sorted({member for book in books.values() for member in book["members"]}):
        paying = {month for month, owner in unsettled if owner == member}
        month = counts([each for each in books if member in books[each]["members"]], paying)
        fields = books[month]["members"][member]
        yield month, f"member {member}", {key: fields[key] for key in fields if key != "id"}
        accounts = _accounts(books[month], member)
        yield from ((month, f"account {member} {ccy}", each) for ccy, each in accounts.items())
        if any(_accounts(books[each], member) != accounts for each in paying):
            _hold(member, sorted(paying))


def _settings(settings: Any) -> Fields:
    patience = settings["late_delivery"]
    return {
        **{f"{party}_bic": settings[party]["bic"] for party in ("ccp", "provider", "cls")},
        **{key: settings["times"][key] for key in ("zone", "end_of_day")},
        **{key: str(patience[key]) for key in ("answer_minutes", "notice_minutes")},
        "sign_off": "false",
    }


def _accounts(book: Any, member: str) -> dict[str, Fields]:
    own = (account for account in book["accounts"] if account["clearing_member"] == member)
    return {each["currency"]: {key: each[key] for key in ("bank_bic", "account")} for each in own}


def _closed(books: dict[str, Any]) -> dict[str, Fields]:
    """Of a month that has a book, only that book says which days are closed."""
    found: dict[str, set[str]] = {}
    for month, book in books.items():
        for centre, days in book["settings"]["calendar"]["closed"].items():
            own = (day for day in days if day[:7] == month or day[:7] not in books)
            found.setdefault(centre, set()).update(own)
    return {centre: dict.fromkeys(sorted(days), "closed") for centre, days in found.items()}


def _hold(member: str, months: list[str]) -> None:
    """From now on it has one set of accounts, and only a person can say which is right."""
    why = (
        f"it is still settling {' and '.join(months)}, whose books had different accounts for it; "
        f"since the upgrade those of {months[-1]} hold for all, so check them"
    )
    connection, values = op.get_bind(), {"member": member, "why": why}
    connection.execute(
        sa.text(
            "INSERT INTO standings (member, hold_reason) VALUES (:member, :why) "
            "ON CONFLICT (member) DO UPDATE SET hold_reason = :why"
        ),
        values,
    )
    connection.execute(
        sa.text(
            "INSERT INTO cases (kind, subject, member, urgent, reason, amounts, deadline, "
            "next_step, opened_at) SELECT 'hold', :member, :member, TRUE, :why, '[]', max(at), "
            "'Release the hold once its reason has gone.', max(at) FROM history WHERE TRUE "
            "ON CONFLICT (kind, subject) WHERE closed_at IS NULL "
            "DO UPDATE SET reason = :why, urgent = TRUE"
        ),
        values,
    )


def _dated_inputs(books: list[tuple[Any, Any]]) -> None:
    """Format 0002 knew one time for a book: that of its last change."""
    for column in ("positions_at", "prices_at"):
        _add_required("expiries", column, sa.DateTime(), "loaded_at")
        _add_required("exposures", column, sa.DateTime(), "book_loaded_at")
    op.add_column("expiries", sa.Column("confirmed_digest", sa.Text(), nullable=True))
    for column in ("loaded_after", "confirmed_after"):
        op.add_column("expiries", sa.Column(column, sa.DateTime(), nullable=True))
    later = sa.table("expiries", sa.column("month"), sa.column("loaded_after", sa.DateTime))
    typed = sa.column("day", sa.Date), sa.column("due_at", sa.DateTime)
    steps = sa.table("steps", *map(sa.column, ("month", "name", "subject", "failures")), *typed)
    for expiry, book in books:
        if expiry.ran_at is None:
            times = book["settings"]["times"]
            close = _utc(expiry.trade_date, times["exercise_closes"], times)
            if expiry.loaded_at > close:
                op.execute(later.update().filter_by(month=expiry.month).values(loaded_after=close))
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
