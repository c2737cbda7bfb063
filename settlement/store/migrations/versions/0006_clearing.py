"""Format 0006: daily clearing."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("expiries", sa.Column("cleared_on", sa.Date()))
    op.create_table(
        "clearing_setups",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("loaded_at", sa.DateTime(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_clearing_setups"),
    )
    op.create_table(
        "clearing_days",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("market", sa.LargeBinary()),
        sa.Column("market_digest", sa.Text()),
        sa.Column("transactions_at", sa.DateTime()),
        sa.Column("prices_at", sa.DateTime()),
        sa.Column("confirmed_digest", sa.Text()),
        sa.Column("booked_until", sa.DateTime()),
        sa.Column("state", sa.LargeBinary()),
        sa.Column("positions_digest", sa.Text()),
        sa.Column("ran_at", sa.DateTime()),
        sa.Column("figures", sa.LargeBinary()),
        sa.Column("accepted", sa.Integer()),
        sa.Column("refused", sa.Integer()),
        sa.PrimaryKeyConstraint("day", name="pk_clearing_days"),
    )
    op.create_table(
        "transactions",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("booked_at", sa.DateTime(), nullable=False),
        sa.Column("loaded_at", sa.DateTime(), nullable=False),
        sa.Column("content", sa.Text(), nullable=False),
        sa.Column("decision", sa.Text()),
        sa.PrimaryKeyConstraint("id", name="pk_transactions"),
    )
    op.create_index("ix_transactions_booked_at", "transactions", ["booked_at"])
    op.create_table(
        "daily_statements",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("member", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["day"], ["clearing_days.day"], name="fk_daily_statements_day"),
        sa.PrimaryKeyConstraint("day", "member", name="pk_daily_statements"),
    )
    op.create_table(
        "daily_cash",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("member", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("amount", sa.BigInteger(), nullable=False),
        sa.Column("fees", sa.BigInteger(), nullable=False),
        sa.Column("value_date", sa.Date(), nullable=False),
        sa.Column("due_at", sa.DateTime(), nullable=False),
        sa.Column("batch", sa.Text(), nullable=False),
        sa.Column("is_passed_on", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["day"], ["clearing_days.day"], name="fk_daily_cash_day"),
        sa.PrimaryKeyConstraint("day", "member", "currency", name="pk_daily_cash"),
    )
    op.create_index("ix_daily_cash_batch", "daily_cash", ["batch"])
    op.create_index("ix_daily_cash_value_date", "daily_cash", ["value_date"])
    op.create_index("ix_daily_cash_member_is_passed_on", "daily_cash", ["member", "is_passed_on"])
