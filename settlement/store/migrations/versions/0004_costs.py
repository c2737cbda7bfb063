"""Format 0004: debited shortfalls, refunds, a defaulter's estate, and messages that expire."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("outbox", sa.Column("expires_at", sa.DateTime(), nullable=True))
    op.add_column("payments", sa.Column("bridging_eur", sa.BigInteger(), nullable=True))
    op.add_column("payments", sa.Column("told_at", sa.DateTime(), nullable=True))
    _add_required("payments", "kept", sa.BigInteger(), "0")
    # A shortfall that was claimed stays a claim, or the member would be asked for it twice.
    _add_required("charges", "debited", sa.Boolean(), "FALSE")
    _add_required("statements", "open_eur", sa.BigInteger(), "0")
    op.execute(
        "UPDATE statements SET open_eur = (SELECT coalesce(sum(amount_eur), 0) FROM charges "
        "WHERE statement = statements.reference AND borne_by = 'member' AND paid_at IS NULL)"
    )
    op.execute("UPDATE cases SET urgent = TRUE WHERE kind = 'funding' AND closed_at IS NULL")
    # More follows from a default than before, so the service looks at each one again.
    op.execute(
        "INSERT INTO steps (run, day, name, subject, due_at, failures) "
        "SELECT month, trade_date, 'review_default', member, defaulted_at, 0 "
        "FROM standings, expiries "
        "WHERE defaulted_at IS NOT NULL AND month = (SELECT max(month) FROM expiries)"
    )


def _add_required(table: str, name: str, type: sa.BigInteger | sa.Boolean, default: str) -> None:
    """SQLite adds a required column only with a default, which it then cannot drop."""
    op.add_column(table, sa.Column(name, type, nullable=False, server_default=sa.text(default)))
    if op.get_bind().dialect.name != "sqlite":
        op.alter_column(table, name, server_default=None)
