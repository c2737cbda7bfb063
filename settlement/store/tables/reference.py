"""What stands apart from any run."""

from datetime import date, datetime

from sqlalchemy.orm import Mapped, mapped_column

from settlement.store.columns import Base, Indexed, Json, Serial


class ReferenceRow(Base):
    """One version of one record. The latest of a name holds, and the table only grows."""

    __tablename__ = "reference_data"

    id: Mapped[Serial]
    name: Mapped[Indexed]  # as `account BIRLO EUR`
    fields: Mapped[Json]  # text by field name; none once the record is withdrawn
    valid_from: Mapped[datetime]
    loaded_by: Mapped[str]
    approved_by: Mapped[str | None]


class RatesRow(Base):
    __tablename__ = "rates"

    day: Mapped[date] = mapped_column(primary_key=True)
    per_euro: Mapped[Json]
